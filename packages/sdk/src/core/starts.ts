/**
 * Work in a form that needs no fiber to wait for it. A Promise caller has no use for one, and with thousands of samples
 * waiting, their fibers would take most of the memory.
 */
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Runtime from "effect/Runtime"

/**
 * Starts the work, and returns the function that interrupts it. It does not throw. `done` is called once, perhaps
 * before it returns, and after an interruption only when the work has cleaned up.
 */
export type Start<A, E> = (runtime: Runtime.Runtime<never>, done: (exit: Exit.Exit<A, E>) => void) => () => void

/** The work as an Effect. */
export const fromStart = <A, E>(start: Start<A, E>): Effect.Effect<A, E> =>
  Effect.flatMap(Effect.runtime(), (runtime) =>
    Effect.uninterruptibleMask((restore) => {
      let outcome: Exit.Exit<A, E> | undefined
      let wake: ((exit: Exit.Exit<A, E>) => void) | undefined
      const interrupt = start(runtime, (exit) => {
        outcome = exit
        wake?.(exit)
      })
      const wait = Effect.async<A, E>((resume) => (outcome === undefined ? void (wake = resume) : resume(outcome)))
      return Effect.catchAllCause(restore(wait), (cause) => {
        if (outcome === undefined) interrupt()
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
