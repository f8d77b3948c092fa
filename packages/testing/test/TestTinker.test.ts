import { expect, it } from "@effect/vitest"
import { Config, Datum, HttpPool, ServiceClient, Tinkex } from "@tinkex/sdk"
import { ConfigProvider, Effect, Config as EffectConfig, Fiber, Layer, TestClock } from "effect"
import { type Fault, TestTinker } from "../src/index.ts"

const trainOneStep = Effect.gen(function* () {
  const service = yield* ServiceClient.ServiceClient
  const trainer = yield* service.createLoraTrainingClient({ baseModel: "tinkex/tiny", rank: 2 })
  yield* trainer.forwardBackward([Datum.fromCompletion({ prompt: [1, 2], completion: [3] })], "cross_entropy")
  yield* yield* trainer.optimStep({ learningRate: 0.01 })
  return trainer.modelId
})

it.effect("trains with no socket and no passing of time", () =>
  Effect.gen(function* () {
    yield* trainOneStep
    const tinker = yield* TestTinker.TestTinker
    expect(tinker.operations()).toMatchObject([{ kind: "forward_backward" }, { kind: "optim_step", endedAt: 0 }])
    expect(tinker.requests("optim_step")).toMatchObject([{ body: { adam_params: { learning_rate: 0.01 } } }])
  }).pipe(Effect.provide(TestTinker.layer({ apiKey: "tml-mine" })))
)

it.effect("retries through a fault on the test's clock", () =>
  Effect.gen(function* () {
    const step = yield* Effect.fork(trainOneStep)
    yield* TestClock.adjust("1 minute")
    yield* Fiber.join(step)
    const tinker = yield* TestTinker.TestTinker
    expect(tinker.requests("optim_step").map(({ status }) => status)).toEqual([undefined, 200])
    expect(tinker.operations()).toHaveLength(2)
  }).pipe(Effect.provide(TestTinker.layer({ faults: [{ type: "cut", when: "after", route: "optim_step", times: 1 }] })))
)

it.effect("hides the SDK's variables from the SDK alone", () =>
  Effect.gen(function* () {
    expect(yield* Config.Config).toMatchObject({ baseUrl: TestTinker.baseUrl, projectId: undefined, maxRetries: 7 })
    expect(yield* EffectConfig.string("TINKER_PROJECT_ID")).toBe("real")
  }).pipe(
    Effect.provide(TestTinker.layer({ config: { maxRetries: 7 } })),
    Effect.withConfigProvider(ConfigProvider.fromJson({ TINKER_PROJECT_ID: "real", TINKER_TELEMETRY: "garbled" }))
  )
)

it.effect("serves several clients from one server", () =>
  Effect.gen(function* () {
    const tinker = yield* TestTinker.TestTinker
    const httpPool = Layer.succeed(HttpPool.HttpPool, yield* HttpPool.HttpPool)
    const run = Effect.provide(
      trainOneStep,
      Tinkex.layer({ baseUrl: tinker.baseUrl, apiKey: tinker.apiKey }, { httpPool })
    )
    expect(tinker.weightsHash(yield* run)).toBe(tinker.weightsHash(yield* run))
    expect(tinker.sessions().map(({ finishReason }) => finishReason)).toEqual(["success", "success"])
  }).pipe(Effect.provide(TestTinker.layerServer()))
)

const health: HttpPool.HttpRequest = {
  method: "GET",
  url: `${TestTinker.baseUrl}/api/v1/healthz`,
  headers: {},
  pool: "default",
  timeout: 1_000
}

it.effect.each<[Fault, string]>([
  [{ type: "cut" }, "ApiConnectionError"],
  [{ type: "cut", when: "during" }, "ApiConnectionError"],
  [{ type: "stall" }, "ApiTimeoutError"],
  [{ type: "delay", duration: 1_001 }, "ApiTimeoutError"]
])("fails as a real pool would, even in a finalizer: %j", ([fault, tag]) =>
  Effect.gen(function* () {
    const pool = yield* HttpPool.HttpPool
    const readToEnd = Effect.scoped(Effect.flatMap(pool.open(health), ({ read }) => Effect.zipRight(read, read)))
    for (const attempt of [Effect.asVoid(pool.request(health)), Effect.asVoid(readToEnd)]) {
      const failure = yield* Effect.fork(Effect.uninterruptible(Effect.flip(attempt)))
      yield* TestClock.adjust(1_000)
      expect((yield* Fiber.join(failure))._tag).toBe(tag)
    }
    expect((yield* pool.status("default")).inUse).toBe(0)
  }).pipe(Effect.provide(TestTinker.layerServer({ faults: [fault] })))
)

it.effect("says that it cannot reach anything else", () =>
  Effect.gen(function* () {
    const pool = yield* HttpPool.HttpPool
    const error = yield* Effect.flip(
      pool.request({ ...health, url: "https://hub.invalid/a/b/resolve/main/tokenizer.json" })
    )
    expect(error).toMatchObject({ permanent: true, message: expect.stringContaining("only its own server") })
  }).pipe(Effect.provide(TestTinker.layerServer()))
)
