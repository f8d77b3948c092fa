import * as Effect from "effect/Effect"
import { isPromiseLike } from "effect/Predicate"
import type { Eventually } from "./types.ts"

export const isPending = <A>(value: Eventually<A>): value is PromiseLike<A> | Effect.Effect<A, unknown> =>
  Effect.isEffect(value) || isPromiseLike(value)

/** Waits for a Promise or runs an Effect. A rejection is the error as it was thrown. */
export const settle = <A>(pending: PromiseLike<A> | Effect.Effect<A, unknown>): Effect.Effect<A, unknown> => {
  if (Effect.isEffect(pending)) return pending
  const promise = Promise.resolve(pending)
  // The Effect may be interrupted before it starts, and a rejection that nobody handles ends the process.
  promise.catch(() => undefined)
  return Effect.tryPromise({ try: () => promise, catch: (error) => error })
}
