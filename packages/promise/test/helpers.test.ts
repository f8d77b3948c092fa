import { afterEach, expect, it } from "@effect/vitest"
import { Config, HttpPool, InvalidConfigError, QueueState, Retry } from "@tinkex/promise"
import { inspect } from "node:util"
import { vi } from "vitest"

afterEach(() => void vi.unstubAllEnvs())

it("shows the settings, and no secret", async () => {
  vi.stubEnv("TINKER_API_KEY", "tml-secret")
  vi.stubEnv("TINKER_BASE_URL", "")
  vi.stubEnv("TINKER_TAGS", "a, b")
  const environment = await Config.environment()
  const { settings } = await Config.explain({ maxRetries: 1 })
  expect(environment.tags).toEqual(["a", "b"])
  expect(settings.find(({ name }) => name === "maxRetries")).toMatchObject({ value: 1, source: "option" })
  expect(inspect([environment, settings, Config.mask("tml-secret")], { depth: 9 })).not.toContain("tml-secret")
  vi.stubEnv("TINKER_TELEMETRY", "disabled")
  await expect(Config.environment()).rejects.toBeInstanceOf(InvalidConfigError)
})

it("lays out the pools from the defaults and any options", () => {
  expect(HttpPool.layout().futures).toEqual({ size: 25, count: 10 })
  expect(HttpPool.layout({ poolSize: 5 }).futures).toEqual({ size: 3, count: 10 })
})

it("tells whether to retry, and when", async () => {
  expect([409, 410].map(Retry.isRetryableStatus)).toEqual([true, false])
  const delay = await Retry.delay(9, { maxDelay: 1000 })
  expect(delay >= 750 && delay <= 1000).toBe(true)
})

it("warns of a pause once a minute", async () => {
  const write = vi.spyOn(process.stderr, "write").mockReturnValue(true)
  try {
    const time = await QueueState.maybeLog(QueueState.parse(" PAUSED_CAPACITY"), "training", "m", undefined, "full")
    expect(await QueueState.maybeLog("paused_capacity", "training", "m", time)).toBe(time)
    expect(await QueueState.shouldLog(time! - 61_000)).toBe(true)
    expect(write.mock.calls).toEqual([["tinkex warn: Training is paused for m. Reason: full\n"]])
  } finally {
    write.mockRestore()
  }
})
