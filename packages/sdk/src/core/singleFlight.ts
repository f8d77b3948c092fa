import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"

interface Flight<A, E> {
  readonly outcome: Deferred.Deferred<A, E>
  fiber?: Fiber.RuntimeFiber<A, E>
  waiters: number
}

/** Callers that overlap share one run of `effect` and its outcome. The run ends when the last of them leaves. */
export const singleFlight = <A, E>(effect: Effect.Effect<A, E>): Effect.Effect<A, E> => {
  let current: Flight<A, E> | undefined

  const board = Effect.suspend(() => {
    if (current !== undefined) {
      current.waiters++
      return Effect.succeed(current)
    }
    // Claimed before the fork, since another caller can run between any two steps of this one.
    const flight: Flight<A, E> = { outcome: Deferred.unsafeMake(FiberId.none), waiters: 1 }
    current = flight
    return Effect.map(Effect.forkDaemon(Effect.interruptible(effect)), (fiber) => {
      flight.fiber = fiber
      fiber.addObserver((exit) => {
        if (current === flight) current = undefined
        Deferred.unsafeDone(flight.outcome, exit)
      })
      return flight
    })
  })

  const leave = (flight: Flight<A, E>): Effect.Effect<unknown> =>
    Effect.suspend(() => {
      if (--flight.waiters > 0 || flight.fiber === undefined) return Effect.void
      if (current === flight) current = undefined
      return Fiber.interrupt(flight.fiber)
    })

  return Effect.acquireUseRelease(board, (flight) => Deferred.await(flight.outcome), leave)
}
