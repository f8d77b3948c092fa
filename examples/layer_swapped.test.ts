// Tests a training function with no socket and no real waiting. Run it with vitest and @effect/vitest.
import { expect, it } from "@effect/vitest"
import { Effect, Fiber, Layer, TestClock } from "effect"
import { Datum, RateLimiter, ServiceClient, TelemetryReporter } from "tinkex"
import { TestTinker } from "tinkex/testing"

// The code under test.
const trainOneStep = Effect.gen(function* () {
  const service = yield* ServiceClient.ServiceClient
  const trainer = yield* service.createLoraTrainingClient({ baseModel: "tinkex/tiny" })
  yield* trainer.forwardBackward([Datum.fromCompletion({ prompt: [1, 2], completion: [3] })], "cross_entropy")
  yield* yield* trainer.optimStep()
})

// The whole SDK with its HttpPool swapped for an in-process server, and two more layers swapped besides.
const flakyTinker = TestTinker.layer({
  faults: [{ type: "cut", route: "optim_step", when: "after", times: 2 }],
  layers: {
    rateLimiter: Layer.effect(RateLimiter.RateLimiter, RateLimiter.make({ dispatchConcurrency: 1 })),
    telemetryReporter: TelemetryReporter.layerDisabled
  }
})

it.effect("a step whose reply is lost twice still runs once", () =>
  Effect.gen(function* () {
    const fiber = yield* Effect.fork(trainOneStep)
    yield* TestClock.adjust("2 seconds")
    yield* Fiber.join(fiber)

    const server = yield* TestTinker.TestTinker
    expect(server.requests("optim_step")).toHaveLength(3)
    expect(server.operations().map(({ kind }) => kind)).toEqual(["forward_backward", "optim_step"])
  }).pipe(Effect.provide(flakyTinker))
)
