import { describe, expect, it } from "@effect/vitest"
import { HttpPool, ServiceClient, SessionManager, Tinkex } from "@tinkex/sdk"
import { TestTinker } from "@tinkex/testing"
import { Cause, Clock, Effect, Exit, Fiber, Layer, TestClock } from "effect"
import {
  advancing,
  batch,
  captureLog,
  newSampler,
  newTrainer,
  prompt,
  ranOn,
  withTinker
} from "../../support/testTinker.ts"

const paused = (duration: number): TestTinker.ServerOptions => ({
  faults: [{ type: "pausedQueue", route: "forward_backward", duration }]
})

const queueStep = Effect.gen(function* () {
  const trainer = yield* newTrainer()
  yield* trainer.forwardBackward(batch(0), "cross_entropy")
  return { modelId: trainer.modelId, last: yield* trainer.optimStep() }
})

/** Gives the test a client layer to open and close, on a server that outlives it. */
const withServer = <A, E>(
  options: TestTinker.ServerOptions,
  test: (server: TestTinker.Service, client: ReturnType<typeof Tinkex.layer>) => Effect.Effect<A, E>
) =>
  Effect.gen(function* () {
    const server = yield* TestTinker.TestTinker
    const httpPool = Layer.succeed(HttpPool.HttpPool, yield* HttpPool.HttpPool)
    return yield* test(server, Tinkex.layer({ baseUrl: server.baseUrl, apiKey: server.apiKey }, { httpPool }))
  }).pipe(Effect.provide(TestTinker.layerServer(options)), Effect.provide(captureLog().layer))

describe("closing", () => {
  it.effect("after a success, waits for the queued calls", () =>
    withServer(paused(20_000), (server, client) =>
      Effect.gen(function* () {
        const { modelId } = yield* advancing(Effect.provide(queueStep, client))
        expect(ranOn(server, modelId)).toEqual(["forward_backward:1", "optim_step:2"])
        expect(server.sessions()).toMatchObject([{ finishReason: "success" }])
      })
    )
  )

  it.effect("keeps a further session alive while it waits", () =>
    withServer(paused(60_000), (server, client) =>
      Effect.gen(function* () {
        const startSession = Effect.flatMap(SessionManager.SessionManager, (manager) => manager.start())
        const id = yield* advancing(Effect.provide(Effect.zipLeft(startSession, queueStep), client))
        const beats = server.requests("session_heartbeat").filter(({ body }) => JSON.stringify(body).includes(id))
        expect(beats.length).toBeGreaterThan(3)
      })
    )
  )

  it.effect("after a failure, does not wait, and fails the futures", () =>
    withServer(paused(Infinity), (server, client) =>
      Effect.gen(function* () {
        const { last } = yield* Effect.flip(Effect.provide(Effect.flatMap(queueStep, Effect.fail), client)).pipe(
          Effect.flatMap((error) => ("last" in error ? Effect.succeed(error) : Effect.die(error)))
        )
        expect(yield* Effect.flip(last)).toMatchObject({ _tag: "ClientClosedError" })
        expect(server.sessions()).toMatchObject([{ finishReason: "errored" }])
      })
    )
  )

  for (const [when, program] of [
    ["while it runs", Effect.zipRight(queueStep, Effect.never)],
    ["while it waits to close", queueStep]
  ] as const) {
    it.effect(`a program that is interrupted ${when} finishes as interrupted`, () =>
      withServer(paused(Infinity), (server, client) =>
        Effect.gen(function* () {
          const fiber = yield* Effect.fork(Effect.provide(program, client))
          yield* TestClock.adjust(30_000)
          expect(server.sessions()).toMatchObject([{ finishReason: undefined }])
          yield* Fiber.interrupt(fiber)
          expect(server.sessions()).toMatchObject([{ finishReason: "interrupted" }])
        })
      )
    )
  }

  it.effect("gives up with an error after 5 s of connection failures", () =>
    withServer({}, (server, client) =>
      Effect.gen(function* () {
        let closingAt = 0
        const program = Effect.gen(function* () {
          const trainer = yield* newTrainer()
          server.setFaults([{ type: "cut" }])
          yield* trainer.saveState("lost")
          closingAt = yield* Clock.currentTimeMillis
        })
        const timed = Effect.zip(Effect.exit(Effect.provide(program, client)), Clock.currentTimeMillis)
        const [exit, closedAt] = yield* advancing(timed, 250)
        expect(Exit.isFailure(exit) && Cause.squash(exit.cause)).toMatchObject({ _tag: "ApiConnectionError" })
        expect(closedAt - closingAt).toBeGreaterThanOrEqual(5000)
        expect(closedAt - closingAt).toBeLessThanOrEqual(5500)
      })
    )
  )

  it.effect("keeps waiting through a short outage", () =>
    withServer({}, (server, client) =>
      Effect.gen(function* () {
        const program = Effect.gen(function* () {
          const trainer = yield* newTrainer()
          server.setFaults([{ type: "cut", route: "save_weights", times: 6 }])
          yield* trainer.saveState("kept")
          return trainer.modelId
        })
        expect(ranOn(server, yield* advancing(Effect.provide(program, client)))).toEqual(["save_weights:1"])
      })
    )
  )

  it.effect("by hand, takes a reason, ends the samples in flight and refuses new calls", () =>
    withTinker({ faults: [{ type: "pausedQueue", route: "asample", duration: Infinity }] }, (server) =>
      Effect.gen(function* () {
        const service = yield* ServiceClient.ServiceClient
        const [trainer, sampler] = yield* Effect.all([newTrainer(), newSampler()])
        const sample = yield* Effect.fork(sampler.sample({ prompt }))
        yield* TestClock.adjust(100)
        yield* service.close({ reason: "errored", detail: "bad reward" })
        yield* service.close()
        const late: Array<Effect.Effect<unknown, unknown>> = [
          sample,
          trainer.optimStep(),
          sampler.sample({ prompt }),
          service.createSamplingClient({ baseModel: "x" })
        ]
        for (const call of late) expect(yield* Effect.flip(call)).toMatchObject({ _tag: "ClientClosedError" })
        expect(server.sessions()).toMatchObject([{ finishReason: "errored", finishDetail: "bad reward" }])
        expect(server.requests("sessions/{id}/finish")).toHaveLength(1)
      })
    )
  )
})
