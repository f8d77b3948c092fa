/** Owns the fibers that belong to a client rather than to their callers. Closing the client fails them all. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import * as Runtime from "effect/Runtime"
import type * as Scope from "effect/Scope"
import { ClientClosedError } from "../core/errors.ts"
import { runOwned } from "../core/fibers.ts"
import { Roster } from "../core/roster.ts"

/** A fiber that the client owns. */
export interface Task<A, E> {
  readonly fiber: Fiber.RuntimeFiber<A, E | ClientClosedError>
  /** Interrupts the work, and has the fiber fail with `error` instead of as interrupted. */
  readonly abort: (error: E | ClientClosedError) => void
}

/** Interrupts work. With an error, it ends with that instead of as interrupted. @internal */
export type Stop<E> = (error?: E) => void

export interface Service {
  /** Starts work that outlives the caller. The task is forgotten when it ends. */
  readonly fork: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<Task<A, E>, never, R>
  /**
   * A lighter `fork`, for work whose fiber nobody needs. `done` gets its outcome, at once if the client is closed.
   * @internal
   */
  readonly start: <A, E>(
    runtime: Runtime.Runtime<never>,
    effect: Effect.Effect<A, E>,
    done: (exit: Exit.Exit<A, E | ClientClosedError>) => void
  ) => Stop<E>
  /** Runs work that ends with the caller, or with a ClientClosedError if the client closes first. */
  readonly run: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E | ClientClosedError, R>
  /** Throws a ClientClosedError once closing has begun. */
  readonly checkOpen: () => void
  /** From now on `checkOpen` throws. What was started goes on. */
  readonly beginClosing: () => void
  /** Fails every task, and waits until they have cleaned up. */
  readonly close: Effect.Effect<void>
  readonly isClosed: () => boolean
  readonly size: () => number
}

export class Lifetime extends Context.Tag("tinkex/Lifetime")<Lifetime, Service>() {}

const closedError = (): ClientClosedError =>
  new ClientClosedError({
    message: "The client is closed. Create a new one, or close it only after its calls are done"
  })

const later = { immediate: false }

export const make = (): Service => {
  const tasks = new Roster<
    Pick<Task<unknown, never>, "abort"> & { readonly fiber: Fiber.RuntimeFiber<unknown, unknown> }
  >()
  let state: "open" | "closing" | "closed" = "open"

  const fork = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<Task<A, E>, never, R> =>
    Effect.suspend(() => {
      let reason: E | ClientClosedError | undefined
      // The fiber starts uninterruptible, so this handler still runs after an interruption.
      const work = Effect.catchAllCause(
        Effect.interruptible<A, E | ClientClosedError, R>(state === "closed" ? Effect.fail(closedError()) : effect),
        (cause): Effect.Effect<never, E | ClientClosedError> =>
          reason !== undefined && Cause.isInterrupted(cause) ? Effect.fail(reason) : Effect.failCause(cause)
      )
      return Effect.uninterruptible(
        Effect.flatMap(Effect.forkDaemon(work), (fiber) => {
          const task: Task<A, E> = {
            fiber,
            abort: (error) => {
              reason ??= error
              fiber.unsafeInterruptAsFork(FiberId.none)
            }
          }
          const place = tasks.add(task)
          fiber.addObserver(() => place.leave())
          // Closing may have come between the fork and this step.
          if (state === "closed") task.abort(closedError())
          return Effect.succeed(task)
        })
      )
    })

  const start = <A, E>(
    runtime: Runtime.Runtime<never>,
    effect: Effect.Effect<A, E>,
    done: (exit: Exit.Exit<A, E | ClientClosedError>) => void
  ): Stop<E> => {
    if (state === "closed") {
      done(Exit.fail(closedError()))
      return () => undefined
    }
    let reason: E | ClientClosedError | undefined
    const fiber = Runtime.runFork(runtime, Effect.interruptible(effect), later)
    const abort = (error?: E | ClientClosedError): void => {
      reason ??= error
      fiber.unsafeInterruptAsFork(FiberId.none)
    }
    const place = tasks.add({ fiber, abort })
    fiber.addObserver((exit) => {
      place.leave()
      done(reason !== undefined && Exit.isInterrupted(exit) ? Exit.fail(reason) : exit)
    })
    return abort
  }

  return {
    fork,
    start,
    run: (effect) => runOwned(Effect.map(fork(effect), ({ fiber }) => fiber)),
    checkOpen: () => {
      if (state !== "open") throw closedError()
    },
    beginClosing: () => {
      if (state === "open") state = "closing"
    },
    close: Effect.suspend(() => {
      state = "closed"
      const open = tasks.list()
      for (const task of open) task.abort(closedError())
      return Effect.forEach(open, (task) => Fiber.await(task.fiber), { discard: true })
    }),
    isClosed: () => state === "closed",
    size: () => tasks.size
  }
}

/** A lifetime that closes with the scope. */
export const scoped: Effect.Effect<Service, never, Scope.Scope> = Effect.acquireRelease(
  Effect.sync(make),
  (lifetime) => lifetime.close
)
