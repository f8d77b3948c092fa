import { expect, it } from "@effect/vitest"
import { Protobuf } from "@tinkex/protocol"
import { HttpPool, Tinkex } from "@tinkex/sdk"
import { Effect, Layer } from "effect"
import { newTrainer } from "../../support/testTinker.ts"
import { client, reach, serve } from "../resilience/live.ts"

/** Over 256 KiB on the wire, so that its buffer is kept. Each has other tokens, and another size. */
const large = (n: number) => {
  const length = 9000 - n * 100
  const tokens = Array.from({ length }, (_, i) => (i * (n + 1)) % 200)
  return [0, 1].map(() => ({
    modelInput: tokens,
    lossFnInputs: { target_tokens: tokens, weights: Array(length).fill(1) }
  }))
}
const batches = [0, 1, 2].map(large)

const lossesOf = (batches: Array<ReturnType<typeof large>>) =>
  Effect.gen(function* () {
    const trainer = yield* newTrainer({ rank: 1 })
    const futures = yield* Effect.forEach(batches, (data) => trainer.forward(data, "cross_entropy"))
    return (yield* Effect.all(futures)).map(({ loss }) => loss)
  })

it.scopedLive.each(["HTTP/1.1", "HTTP/2"] as const)(
  "large batches in a row arrive as each does alone, over %s",
  (protocol) =>
    Effect.gen(function* () {
      const server = yield* serve()
      const options = yield* reach(server, protocol)
      const alone = yield* Effect.forEach(batches, (data) => Effect.provide(lossesOf([data]), client(options)))
      expect(new Set(alone.flat()).size).toBe(3)
      expect(yield* Effect.provide(lossesOf(batches), client(options))).toEqual(alone.flat())
    })
)

it.scopedLive("a transport of the user's may keep the bodies that it was given", () =>
  Effect.gen(function* () {
    const kept: Array<Uint8Array> = []
    const httpPool = Layer.effect(
      HttpPool.HttpPool,
      Effect.map(HttpPool.HttpPool, (pool) => ({
        ...pool,
        request: (request: HttpPool.HttpRequest) => {
          if (request.body instanceof Uint8Array) kept.push(request.body)
          return pool.request(request)
        }
      }))
    ).pipe(Layer.provide(HttpPool.layer))
    yield* Effect.provide(lossesOf(batches), Tinkex.layer(yield* reach(yield* serve(), "HTTP/1.1"), { httpPool }))
    expect(kept.map((body) => Protobuf.decodeForwardBackwardRequest(body).data[0]!.modelInput.length)).toEqual([
      9000, 8900, 8800
    ])
  })
)
