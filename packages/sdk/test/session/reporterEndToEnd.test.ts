import { expect, it } from "@effect/vitest"
import { TestTinker } from "@tinkex/testing"
import { Effect, Layer } from "effect"
import { Datum, Metrics, ServiceClient, Tinkex } from "../../src/index.ts"
import { HttpPool } from "../../src/transport/HttpPool.ts"
import { captureLogs, withEnv } from "../core/kit.ts"

const prompt = "zebra diagnosis"
const echo = { detail: `Invalid input ${prompt} for ${TestTinker.apiKey}` }
const server = () => TestTinker.layerServer({ faults: [{ route: "asample", type: "status", status: 400, body: echo }] })

/** Trains a step, fails two samples, and closes. Gives the count of requests that the metrics saw. */
const runClient = (env: Record<string, string>) =>
  Effect.gen(function* () {
    const httpPool = Layer.succeed(HttpPool, yield* HttpPool)
    const work = Effect.gen(function* () {
      const service = yield* ServiceClient.ServiceClient
      const trainer = yield* service.createLoraTrainingClient({ baseModel: "tinkex/tiny" })
      const datum = Datum.fromCompletion({ prompt: [201, 202, 203], completion: [204] })
      yield* yield* trainer.forwardBackward([datum], "cross_entropy")
      const sampler = yield* service.createSamplingClient({ baseModel: "tinkex/tiny" })
      yield* Effect.flip(sampler.sample({ prompt: [201, 202, 203], samplingParams: { maxTokens: 1 } }))
      yield* Effect.flip(sampler.sample({ prompt: prompt as never }))
      return (yield* (yield* Metrics.Metrics).snapshot()).counters.tinkex_requests_total
    })
    const options = { baseUrl: TestTinker.baseUrl, apiKey: TestTinker.apiKey, proxy: "http://me:hunter2@proxy.invalid" }
    return yield* Effect.provide(work, Tinkex.layer(options, { httpPool }))
  }).pipe(withEnv(env), captureLogs().provide)

it.live("a whole client reports its session, and nothing private", () =>
  Effect.gen(function* () {
    yield* runClient({})
    const batches = (yield* TestTinker.TestTinker).telemetry()
    const events = batches.flatMap(({ events }) => events)
    const names = events.map(({ event, event_name }) => event_name ?? event)
    expect([names[0], names.at(-1)]).toEqual(["SESSION_START", "SESSION_END"])
    expect(names.filter((name) => name === "user_error")).toHaveLength(2)
    const sent = JSON.stringify(batches)
    expect(sent).toContain('"path":"/api/v1/forward_backward"')
    for (const leak of ["zebra", "201,202", TestTinker.apiKey, "hunter2", "/api/v1/telemetry"]) {
      expect(sent).not.toContain(leak)
    }
  }).pipe(Effect.provide(server()))
)

it.live("with telemetry off, no telemetry request is made and metrics still work", () =>
  Effect.gen(function* () {
    expect(yield* runClient({ TINKER_TELEMETRY: "0" })).toBeGreaterThan(4)
    const { requests } = yield* TestTinker.TestTinker
    expect([requests("telemetry").length, requests("forward_backward").length]).toEqual([0, 1])
  }).pipe(Effect.provide(server()))
)
