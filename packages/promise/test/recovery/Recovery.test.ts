import { afterAll, beforeAll, expect, it } from "@effect/vitest"
import {
  ClientClosedError,
  createRecovery,
  createServiceClient,
  Datum,
  InvalidConfigError,
  RecoveryError,
  type ServiceClientOptions
} from "@tinkex/promise"
import { startServer } from "@tinkex/server"
import { execFile } from "node:child_process"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"

let server: Awaited<ReturnType<typeof startServer>>
beforeAll(async () => void (server = await startServer()))
afterAll(() => server.close())

const open = (options: ServiceClientOptions = {}) =>
  createServiceClient({ apiKey: server.apiKey, baseUrl: server.baseUrl, onLog: () => {}, ...options })

it("restores a run under the client's policy, as a trainer that takes Promises", async () => {
  const swaps: Array<unknown> = []
  const events: Array<string> = []
  await using service = await open({
    recovery: { enabled: true, pollInterval: 5, onRecovery: (old, fresh) => swaps.push(old, fresh) }
  })
  service.telemetry.attach(["tinkex.recovery.detected", "tinkex.recovery.completed"], ({ name }) => events.push(name))
  const first = await service.createLoraTrainingClient({ baseModel: "tinkex/tiny", rank: 4 })
  const { path } = await first.saveState("a")
  const recovery = await createRecovery({ service })
  const { recovered } = await recovery.monitorRun(first.modelId, { trainer: first })
  server.corruptRun(first.modelId)

  const { checkpoint, trainer } = await recovered()
  expect([checkpoint.tinkerPath, swaps, events.length]).toEqual([path, [first, trainer], 2])
  const batch = [Datum.fromCompletion({ prompt: [1, 2], completion: [3] })]
  expect((await trainer.forwardBackward(batch, "cross_entropy")).loss).toBeGreaterThan(0)
  const again = await recovery.startRecovery(first.modelId)
  expect((await again.recovered()).trainer.modelId).not.toBe(trainer.modelId)
})

it("rejects with our own errors, and ends with its service client", async () => {
  const service = await open()
  await expect(createRecovery({ service, policy: { backoff: -1 } })).rejects.toBeInstanceOf(InvalidConfigError)
  await expect((await createRecovery({ service })).monitorRun("run")).rejects.toBeInstanceOf(RecoveryError)
  const recovery = await createRecovery({ service, policy: { enabled: true } })
  const { recovered } = await recovery.monitorRun("run")
  await expect(recovered({ signal: AbortSignal.timeout(1) })).rejects.toMatchObject({ name: "TimeoutError" })
  await service.close()
  await expect(recovered()).rejects.toBeInstanceOf(ClientClosedError)
  await expect(recovery.monitorRun("run")).rejects.toBeInstanceOf(ClientClosedError)
})

it("works on stubs, and lets a script that closes nothing exit", { timeout: 120_000 }, async () => {
  const here = (path: string) => fileURLToPath(new URL(path, import.meta.url))
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ["--import", "tsx", here("script.ts"), server.baseUrl],
    {
      env: { ...process.env, TSX_TSCONFIG_PATH: here("../../../../tsconfig.base.json") },
      timeout: 110_000
    }
  )
  expect(stdout).toBe("ok restored 2\n")
})
