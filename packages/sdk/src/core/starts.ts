/**
 * Work in a form that needs no fiber to wait for it. A Promise caller has no use for one, and with thousands of samples
 * waiting, their fibers would take most of the memory.
 */
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as FiberId from "effect/FiberId"
import * as Runtime from "effect/Runtime"
import { makeOutcome } from "./fibers.ts"

/**
 * Starts the work, and returns the function that interrupts it unless it has ended. It does not throw. `done` is
 * called once, perhaps before it returns, and after an interruption only when the work has cleaned up.
 */
export type Start<A, E, R = never> = (runtime: Runtime.Runtime<R>, done: (exit: Exit.Exit<A, E>) => void) => () => void

/** Runs an Effect in a fiber, at once. */
export const forked =
  <A, E, R>(effect: Effect.Effect<A, E, R>): Start<A, E, R> =>
  (runtime, done) => {
    const fiber = Runtime.runFork(runtime, effect)
    fiber.addObserver(done)
    return () => fiber.unsafeInterruptAsFork(FiberId.none)
  }

/** The work as an Effect. */
export const fromStart = <A, E>(start: Start<A, E>): Effect.Effect<A, E> =>
  Effect.flatMap(Effect.runtime(), (runtime) =>
    Effect.uninterruptibleMask((restore) => {
      const { settle, wait } = makeOutcome<A, E>()
      const interrupt = start(runtime, settle)
      return Effect.catchAllCause(restore(wait), (cause) => {
        interrupt()
        return Effect.zipRight(Effect.exit(wait), Effect.failCause(cause))
      })
    })
  )

const starts = new WeakMap<object, unknown>()

/** Returns `method`, and notes that `asStart` does the same for a caller that has no span. */
export const startable = <Args extends Array<unknown>, A, E>(
  method: (...args: Args) => Effect.Effect<A, E>,
  asStart: ((...args: Args) => Start<A, E>) | undefined
): typeof method => {
  starts.set(method, asStart)
  return method
}

export const startOf = <Args extends Array<unknown>, A, E, R>(
  method: (...args: Args) => Effect.Effect<A, E, R>
): ((...args: Args) => Start<A, E>) | undefined =>
  // `startable` stores it with these types.
  starts.get(method) as ((...args: Args) => Start<A, E>) | undefined
