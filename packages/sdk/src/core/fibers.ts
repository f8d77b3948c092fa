/**
 * Lighter forms of Effect's combinators, for what runs on every request. Each of Effect's own keeps about a kilobyte
 * alive, and an RL step has thousands of calls waiting at once.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as FiberRef from "effect/FiberRef"
import { identity } from "effect/Function"
import * as Tracer from "effect/Tracer"

/** `Effect.flatMap` that calls `next` at once if `effect` is a plain success. Use it only in code that is running. */
export const flatMapNow = <A, E, R, B, E2, R2>(
  effect: Effect.Effect<A, E, R>,
  next: (value: A) => Effect.Effect<B, E2, R2>
): Effect.Effect<B, E | E2, R | R2> => {
  // Of all Effects, only an Exit has this tag.
  const known = effect as Partial<Exit.Success<A, E>>
  return known._tag === "Success" ? next(known.value!) : Effect.flatMap(effect, next)
}

/** `Effect.catchAll` that takes no step on a success. */
export const onFailure = <A, E, R, B, E2, R2>(
  effect: Effect.Effect<A, E, R>,
  handle: (error: E) => Effect.Effect<B, E2, R2>
): Effect.Effect<A | B, E2, R | R2> =>
  Effect.catchAllCause(effect, (cause) => Effect.catchAll(Effect.failCause(cause), handle))

/** `Effect.acquireUseRelease` for plain functions. `use` must not throw. */
export const bracket = <State, A, E, R>(
  open: () => State,
  use: (state: State) => Effect.Effect<A, E, R>,
  close: (state: State, exit: Exit.Exit<A, E>) => void
): Effect.Effect<A, E, R> =>
  Effect.uninterruptibleMask((restore) => {
    const state = open()
    const end = (exit: Exit.Exit<A, E>): Exit.Exit<A, E> => {
      close(state, exit)
      return exit
    }
    return Effect.matchCauseEffect(restore(use(state)), {
      onSuccess: (value) => end(Exit.succeed(value)),
      onFailure: (cause) => end(Exit.failCause(cause))
    })
  })

/** `Effect.onExit`, for a clean-up that is a plain function. */
export const whenDone = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  cleanUp: (exit: Exit.Exit<A, E>) => void
): Effect.Effect<A, E, R> =>
  bracket(
    () => effect,
    identity,
    (_, exit) => cleanUp(exit)
  )

/**
 * A light `Deferred`, to be settled once and awaited by one fiber at a time. Making one of Effect's takes about a
 * kilobyte of the old heap.
 */
export const makeOutcome = <A, E>(): {
  readonly settle: (exit: Exit.Exit<A, E>) => void
  readonly wait: Effect.Effect<A, E>
} => {
  let outcome: Exit.Exit<A, E> | undefined
  let wake: ((exit: Exit.Exit<A, E>) => void) | undefined
  return {
    settle: (exit) => {
      outcome = exit
      wake?.(exit)
    },
    wait: Effect.async((resume) => (outcome === undefined ? void (wake = resume) : resume(outcome)))
  }
}

/** A light `Fiber.join`. Interrupting it leaves an observer on the fiber, so do not use it for repeated waits. */
const outcomeOf = <A, E>(fiber: Fiber.RuntimeFiber<A, E>): Effect.Effect<A, E> =>
  Effect.async((resume) => fiber.addObserver(resume))

/** Interrupts a fiber and waits for it, unless it has ended. */
const stop = (fiber: Fiber.RuntimeFiber<unknown, unknown>): Effect.Effect<unknown> =>
  fiber.unsafePoll() === null ? Fiber.interrupt(fiber) : Effect.void

/** Starts a fiber and waits for its result. Interrupting the wait interrupts the fiber. */
export const runOwned = <A, E, E2, R>(
  start: Effect.Effect<Fiber.RuntimeFiber<A, E>, E2, R>
): Effect.Effect<A, E | E2, R> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.flatMap(start, (fiber) =>
      Effect.catchAllCause(restore(outcomeOf(fiber)), (cause) => Effect.zipRight(stop(fiber), Effect.failCause(cause)))
    )
  )

/** `Effect.withParentSpan` for all of a fiber's work. It is never undone, so the fiber must not be joined. */
export const underSpan = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  span: Tracer.Span | undefined
): Effect.Effect<A, E, R> =>
  span === undefined
    ? effect
    : Effect.flatMap(FiberRef.update(FiberRef.currentContext, Context.add(Tracer.ParentSpan, span)), () => effect)
