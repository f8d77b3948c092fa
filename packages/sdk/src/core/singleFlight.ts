import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"

interface Flight<A, E> {
  readonly fiber: Fiber.RuntimeFiber<A, E>
  waiters: number
}

/** Callers that overlap share one run of `effect` and its outcome. The run ends when the last of them leaves. */
export const singleFlight = <A, E>(effect: Effect.Effect<A, E>): Effect.Effect<A, E> => {
  let current: Flight<A, E> | undefined

  const board = Effect.suspend(() => {
    if (current === undefined || current.fiber.unsafePoll() !== null) {
      return Effect.map(Effect.forkDaemon(Effect.interruptible(effect)), (fiber) => (current = { fiber, waiters: 1 }))
    }
    current.waiters++
    return Effect.succeed(current)
  })

  const leave = (flight: Flight<A, E>): Effect.Effect<unknown> =>
    Effect.suspend(() => {
      if (--flight.waiters > 0) return Effect.void
      if (current === flight) current = undefined
      return Fiber.interrupt(flight.fiber)
    })

  return Effect.acquireUseRelease(board, (flight) => Effect.flatten(Fiber.await(flight.fiber)), leave)
}
