import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import * as Runtime from "effect/Runtime"
import type * as Tracer from "effect/Tracer"
import type { TinkerError } from "../core/errors.ts"
import { segment } from "../transport/api/call.ts"
import type { ClientContext } from "./clientContext.ts"

/** A stack trace for each span would cost more than the request does. */
export const spanOptions = (context: ClientContext, attributes: Record<string, unknown>): Tracer.SpanOptions => ({
  kind: "client",
  attributes: { "tinkex.session_id": context.sessionId, ...attributes },
  captureStackTrace: false
})

const defaultTracer = Effect.runSync(Effect.tracer)

/** Whether anything could see a span: a tracer, the caller's own span, or the server through trace headers. */
export const isTraced = ({ config }: ClientContext, fiber: Fiber.RuntimeFiber<unknown, unknown>): boolean =>
  fiber.currentTracer !== defaultTracer || fiber.currentSpan !== undefined || config.otelPropagate

/** Runs a public operation: in a span, failing if the client closes, and with its failure reported. */
export const operation = <A>(
  context: ClientContext,
  name: string,
  effect: Effect.Effect<A, TinkerError>,
  attributes: Record<string, unknown> = {}
): Effect.Effect<A, TinkerError> =>
  context.lifetime.run(Effect.withSpan(Effect.tapError(effect, context.report), name, spanOptions(context, attributes)))

/** Returns a `done` that first reports a failure. */
export const reporting =
  <A>(context: ClientContext, runtime: Runtime.Runtime<never>, done: (exit: Exit.Exit<A, TinkerError>) => void) =>
  (exit: Exit.Exit<A, TinkerError>): void => {
    const error = exit._tag === "Failure" ? Option.getOrUndefined(Cause.failureOption(exit.cause)) : undefined
    if (error === undefined) done(exit)
    else Runtime.runFork(runtime, context.report(error)).addObserver(() => done(exit))
  }

/** Caches the first success of `effect`. Failures are not cached. */
export const remembered = <A, E>(effect: Effect.Effect<A, E>): Effect.Effect<A, E> => {
  let known: Effect.Effect<A> | undefined
  return Effect.suspend(() => known ?? Effect.tap(effect, (value) => void (known = Effect.succeed(value))))
}

const consoleBaseUrl = "https://tinker.thinkingmachines.ai"

/** A page of the hosted service's web console. */
export const consoleUrl = (section: "sessions" | "training_runs", id: string): string =>
  `${consoleBaseUrl}/${section}/${segment(id)}`
