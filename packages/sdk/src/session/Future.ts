/** The result of an operation that the server has queued. */
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import { isRecord } from "effect/Predicate"
import { Config } from "../core/Config.ts"
import { type PollBackoff, resolvePollBackoff } from "../core/config/pollBackoff.ts"
import { ApiTimeoutError, formatError, messageOf, type TinkerError, ValidationError } from "../core/errors.ts"
import { Telemetry } from "../core/Telemetry.ts"
import { checking, checkOptions, invalid, optionalDuration } from "../core/Validate.ts"
import { Api } from "../transport/Api.ts"
import { RateLimiter } from "../transport/RateLimiter.ts"
import { Lifetime } from "./Lifetime.ts"
import { rawForm } from "./polling/forms.ts"
import * as polling from "./polling/poll.ts"
import { deadlineError, makeWatch, type Wait } from "./polling/watch.ts"
import type * as QueueState from "./QueueState.ts"

/**
 * A Fiber that belongs to the service client, not to the caller. `yield*` it for the result.
 * Interrupting it stops the waiting; a training operation still runs, because the server cannot cancel it.
 */
export type Future<A, E = TinkerError> = Fiber.RuntimeFiber<A, E>

/** A request id, or a reply that holds one. */
export type Reference = string | { readonly requestId: string } | { readonly request_id: string }

/** How to poll. */
export interface PollOptions {
  /** The deadline for the result. @default none */
  readonly timeout?: Duration.DurationInput | undefined
  /** The deadline of each poll. @default 45 s */
  readonly httpTimeout?: Duration.DurationInput | undefined
  /** The wait after a 408 or 5xx. @default the `pollBackoff` setting */
  readonly pollBackoff?: PollBackoff | undefined
  /** Told of each change of queue state, in place of the warning in the log. */
  readonly queueStateObserver?: QueueState.Observer | undefined
  /** Added to the events of this poll. */
  readonly metadata?: Readonly<Record<string, unknown>> | undefined
}

/** How long to wait. */
export interface AwaitOptions {
  /** On expiry the polling is interrupted. @default none */
  readonly timeout?: Duration.DurationInput | undefined
}

const requestIdOf = (reference: unknown): string => {
  const id = isRecord(reference) ? (reference["requestId"] ?? reference["request_id"]) : reference
  if (typeof id !== "string" || id === "") throw invalid("The future", "a request id, or an object with requestId", id)
  return id
}

const checkBackoff = (option: PollBackoff | undefined): ((n: number) => number) | undefined =>
  option === undefined
    ? undefined
    : Either.getOrThrowWith(
        resolvePollBackoff(option),
        (message) => new ValidationError({ message, field: "pollBackoff" })
      )

/** What the futures of `poll` wait for, so that a deadline's error can say it. */
const waits = new WeakMap<object, Wait>()

/**
 * Starts polling a request that was submitted by hand, through `api`. The result is the reply's JSON as it came, or
 * the bytes of a protobuf message. The clients' own methods need none of this.
 */
export const poll = (
  reference: Reference,
  options: PollOptions = {}
): Effect.Effect<Future<unknown>, TinkerError, Api | Config | Telemetry | RateLimiter | Lifetime> =>
  Effect.gen(function* () {
    const lifetime = yield* Lifetime
    const services = yield* Effect.all({ api: Api, config: Config, telemetry: Telemetry, rateLimiter: RateLimiter })
    const request = yield* checking(() => {
      lifetime.checkOpen()
      checkOptions("poll", options, ["timeout", "httpTimeout", "pollBackoff", "queueStateObserver", "metadata"])
      return {
        requestId: requestIdOf(reference),
        form: rawForm("Unknown"),
        timeout: optionalDuration("timeout", options.timeout),
        httpTimeout: optionalDuration("httpTimeout", options.httpTimeout),
        pollBackoff: checkBackoff(options.pollBackoff),
        metadata: options.metadata
      }
    })
    const identifier = `request ${request.requestId}`
    const watch = makeWatch({ client: "training", identifier, observer: options.queueStateObserver })
    const result = watch.during("the result", (wait) =>
      Effect.withFiberRuntime<unknown, TinkerError>((fiber) => {
        waits.set(fiber, wait)
        return polling.poll(services, { ...request, watch, wait })
      })
    )
    // The caller may not be waiting for it.
    const logged = Effect.tapError(result, (error) =>
      lifetime.isClosed() ? Effect.void : Effect.logWarning(`Polling ${identifier} failed: ${formatError(error)}`)
    )
    return (yield* lifetime.fork(logged)).fiber
  })

const outcomeOf = <A, E>(exit: Exit.Exit<A, E>): Either.Either<A, E | ApiTimeoutError> => {
  if (Exit.isSuccess(exit)) return Either.right(exit.value)
  const failure = Cause.failureOption(exit.cause)
  if (Option.isSome(failure)) return Either.left(failure.value)
  const cause = Cause.squash(exit.cause)
  const why = Cause.isInterruptedOnly(exit.cause) ? "it was interrupted" : messageOf(cause)
  return Either.left(new ApiTimeoutError({ message: `Future task exited while awaiting result: ${why}`, cause }))
}

/** Waits for all, under one deadline. Each has its own outcome, in the order given. */
export const awaitMany = <A, E>(
  futures: Iterable<Future<A, E>>,
  options: AwaitOptions = {}
): Effect.Effect<Array<Either.Either<A, E | ApiTimeoutError>>> =>
  Effect.gen(function* () {
    checkOptions("Future.await", options, ["timeout"])
    // A deadline that was computed and has already passed may be negative. It counts as 0.
    const timeout = options.timeout === undefined ? undefined : Duration.toMillis(options.timeout)
    const all = [...futures]
    const settled = Effect.forEach(all, Fiber.await, { discard: true })
    yield* timeout === undefined ? settled : Effect.timeoutOption(settled, timeout)
    const exits = all.map((future) => future.unsafePoll())
    yield* Fiber.interruptAll(all)
    const summary = `Future task did not complete within ${timeout}ms`
    return exits.map((exit, index) =>
      exit === null ? Either.left(deadlineError(summary, waits.get(all[index]!))) : outcomeOf(exit)
    )
  })

/** Waits for a result. Unlike `Fiber.join`, a poll that crashed or was interrupted is an ApiTimeoutError here. */
const awaitOne = <A, E>(future: Future<A, E>, options?: AwaitOptions): Effect.Effect<A, E | ApiTimeoutError> =>
  Effect.flatMap(awaitMany([future], options), (outcomes) => outcomes[0]!)

export { awaitOne as await }
