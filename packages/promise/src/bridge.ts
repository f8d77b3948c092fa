/** Turns Effects into Promises and Streams into AsyncIterables. It adds no behaviour. */
import { errorIn, forked, type Start, startOf } from "@tinkex/sdk/internal"
import { ClientClosedError } from "@tinkex/sdk"
import { layerPlainLogger, type LogEntry } from "@tinkex/sdk/core/PlainLogger"
import { checkOptionNames, checkSignal, invalid } from "@tinkex/sdk/core/Validate"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { hasProperty } from "effect/Predicate"
import * as Runtime from "effect/Runtime"
import * as RuntimeFlags from "effect/RuntimeFlags"
import * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import { onAbort, splitSignal } from "./signals.ts"

/** A method with the same arguments as its Effect version, plus a `signal` in the last one. */
type Converted<Result> = (...args: ReadonlyArray<unknown>) => Result

export interface Bridge<R> {
  /** Starts the work before it returns. Rejects with the work's own error or the abort reason, and never throws. */
  readonly run: <A, E>(work: () => Effect.Effect<A, E, R>, signal?: AbortSignal) => Promise<A>
  /** The same for work that needs no fiber. A guard does not apply to it. */
  readonly promiseOf: <A>(begin: Start<A, unknown, R>, signal?: AbortSignal) => Promise<A>
  readonly method: <Args extends Array<unknown>, A, E>(
    method: (...args: Args) => Effect.Effect<A, E, R>
  ) => Converted<Promise<A>>
  /** The stream starts at the first `next`, and is cleaned up however the loop ends. */
  readonly iterate: <A, E>(stream: () => Stream.Stream<A, E, R>, signal?: AbortSignal) => AsyncGenerator<A, void>
  readonly streamMethod: <Args extends Array<unknown>, A, E>(
    method: (...args: Args) => Stream.Stream<A, E, R>
  ) => Converted<AsyncIterable<A>>
}

/** Wraps each piece of work, so that closing a client can end it. */
type Guard = <A, E, R>(work: Effect.Effect<A, E, R>) => Effect.Effect<A, unknown, R>

const reasonIn = (cause: Cause.Cause<unknown>, signal: AbortSignal | undefined): unknown => {
  if (signal?.aborted && Cause.isInterrupted(cause)) return signal.reason
  if (Cause.isInterruptedOnly(cause)) return new ClientClosedError({ message: "The call was interrupted" })
  return errorIn(cause)
}

export const makeBridge = <R>(runtime: Runtime.Runtime<R>, guard?: Guard): Bridge<R> => {
  const promiseOf = <A>(begin: Start<A, unknown, R>, signal?: AbortSignal): Promise<A> =>
    new Promise((resolve, reject) => {
      checkSignal(signal)
      // Effect would start the work before it looked at the signal.
      signal?.throwIfAborted()
      let forget: (() => void) | undefined
      let isDone = false
      const interrupt = begin(runtime, (exit) => {
        isDone = true
        forget?.()
        if (Exit.isSuccess(exit)) resolve(exit.value)
        else reject(reasonIn(exit.cause, signal))
      })
      if (signal && !isDone) forget = onAbort(signal, interrupt)
    })

  const start = <A>(work: Effect.Effect<A, unknown, R>, signal?: AbortSignal): Promise<A> =>
    promiseOf(forked(work), signal)

  const run: Bridge<R>["run"] = (work, signal) =>
    start(guard ? guard(Effect.suspend(work)) : Effect.suspend(work), signal)

  async function* iterate<A, E>(stream: () => Stream.Stream<A, E, R>, signal?: AbortSignal): AsyncGenerator<A, void> {
    const { toPull } = await import("@tinkex/sdk/core/Streams")
    const scope = Effect.runSync(Scope.make())
    try {
      const pull = await start(Scope.extend(toPull(stream()), scope), signal)
      const next = Effect.catchAll(
        Effect.asSome(pull),
        Option.match({ onNone: () => Effect.succeedNone, onSome: Effect.fail })
      )
      while (true) {
        const chunk = await run(() => next, signal)
        if (Option.isNone(chunk)) return
        for (const item of chunk.value) {
          signal?.throwIfAborted()
          yield item
        }
      }
    } finally {
      await start(Scope.close(scope, Exit.void))
    }
  }

  return {
    run,
    promiseOf,
    iterate,
    method: (method) => {
      const asStart = guard ? undefined : startOf(method)
      return (...all) => {
        const { args, signal } = splitSignal<Parameters<typeof method>>(all)
        return asStart ? promiseOf(asStart(...args), signal) : run(() => method(...args), signal)
      }
    },
    streamMethod:
      (method) =>
      (...all) => {
        const { args, signal } = splitSignal<Parameters<typeof method>>(all)
        return iterate(() => method(...args), signal)
      }
  }
}

/** For a method whose only option is `signal`. The bridge has taken that out, so any key that is left is misspelt. */
export const signalOnly =
  <A, E, R>(name: string, method: () => Effect.Effect<A, E, R>) =>
  (options?: unknown): Effect.Effect<A, E, R> => {
    checkOptionNames(name, options, ["signal"])
    if (hasProperty(options, "signal")) checkSignal(options.signal)
    return method()
  }

/** The user's own function as an Effect that fails with whatever it throws. */
export const fromWork = <A>(work: () => A | PromiseLike<A>): Effect.Effect<A, unknown> =>
  Effect.tryPromise({ try: async () => await work(), catch: (error) => error })

/** A runtime with no services, whose log goes to `onLog` or else to stderr. */
export const plainRuntime = (onLog?: (entry: LogEntry) => void): Runtime.Runtime<never> => {
  if (onLog && typeof onLog !== "function") throw invalid("onLog", "a function", onLog)
  const runtime = Effect.runSync(Effect.scoped(Layer.toRuntime(layerPlainLogger(onLog))))
  // Effect would update its metrics for each fiber, which a Promise user never sees.
  return Runtime.disableRuntimeFlag(runtime, RuntimeFlags.RuntimeMetrics)
}

let shared: Bridge<never> | undefined

/** The bridge for functions that belong to no client. */
export const standalone = (): Bridge<never> => (shared ??= makeBridge(plainRuntime()))
