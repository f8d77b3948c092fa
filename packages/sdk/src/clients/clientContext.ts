import type * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { Config } from "../core/Config.ts"
import { type ApiError, formatError, type TinkerError } from "../core/errors.ts"
import * as Limiter from "../core/Limiter.ts"
import { Roster } from "../core/roster.ts"
import { Telemetry } from "../core/Telemetry.ts"
import { type Background, makeBackground } from "../session/background.ts"
import { type UsageTracker, makeUsageTracker } from "../session/usageTracker.ts"
import { Lifetime, type Service as LifetimeService } from "../session/Lifetime.ts"
import type { Polling } from "../session/polling/poll.ts"
import { Session } from "../session/Session.ts"
import { TelemetryReporter } from "../session/TelemetryReporter.ts"
import * as Tokenizer from "../tokenizer/Tokenizer.ts"
import { Api } from "../transport/Api.ts"
import { isMissingRoute, isRefusal } from "../transport/api/replies.ts"
import { Handshake, type Terms } from "../transport/Handshake.ts"
import { HttpPool } from "../transport/HttpPool.ts"
import { RateLimiter, type Service as RateLimiterService } from "../transport/RateLimiter.ts"
import { type Advice, makeAdvice } from "./sampling/advice.ts"
import { type BodyBuffers, makeBodyBuffers } from "./training/bodyBuffers.ts"

/** What the trainers and samplers of one service client share. */
export interface ClientContext extends Polling, Pick<Terms, "flags" | "dynamicFlags" | "key"> {
  readonly sessionId: string
  readonly rateLimiter: RateLimiterService
  readonly lifetime: LifetimeService
  readonly clock: Clock.Clock
  readonly background: Background
  readonly usageTracker: UsageTracker
  /** Bounds the training data being uploaded at once. */
  readonly uploads: Limiter.Limiter
  readonly bodyBuffers: BodyBuffers
  /** What closing after a success waits for: the sending of each training call, and its result if that is awaited. */
  readonly unfinished: Roster<"sending" | "result">
  /** The next `sampling_session_seq_id`. */
  readonly nextSamplerId: () => number
  /** Tells the server, if it wants to know, that nobody waits for a sample any more. */
  readonly cancel: (requestId: string) => void
  readonly advice: Advice
  /** Hands a failed operation to the telemetry reporter. */
  readonly report: (error: TinkerError) => Effect.Effect<unknown>
  readonly loadTokenizer: (source: string | Tokenizer.Custom) => Effect.Effect<Tokenizer.Tokenizer, TinkerError>
}

/** What a service client is built on. */
export type Dependencies =
  Config | Telemetry | HttpPool | Handshake | Api | RateLimiter | Session | TelemetryReporter | Lifetime

const cancelTimeout = 30_000

export const makeContext: Effect.Effect<ClientContext, ApiError, Dependencies> = Effect.gen(function* () {
  const config = yield* Config
  const api = yield* Api
  const lifetime = yield* Lifetime
  const reporter = yield* TelemetryReporter
  const clock = yield* Effect.clock
  const background = yield* makeBackground
  const { dynamicFlags, flags, key } = yield* (yield* Handshake).terms
  const network = Context.add(Context.make(Config, config), HttpPool, yield* HttpPool)
  const cancels = Limiter.permits(Math.max(dynamicFlags().sampleCancelMaxBatchSize, 1))
  let samplerCount = 0

  const cancel: ClientContext["cancel"] = (requestId) => {
    if (!dynamicFlags().sampleCancelEnabled) return
    const call = api.call({
      method: "POST",
      route: "cancel_future",
      body: { request_id: requestId },
      pool: "default",
      timeout: cancelTimeout,
      isFinal: isMissingRoute,
      background: true
    })
    const attempt = Effect.catchAll(call, (error) => {
      const message = `Could not cancel the sample ${requestId}: ${formatError(error)}`
      // A refusal usually means that the sample has ended already.
      return isRefusal(error) ? Effect.logDebug(message) : api.notices.warn("cancel", () => message)
    })
    background.start(cancels.with(1, attempt))
  }

  return {
    api,
    config,
    telemetry: yield* Telemetry,
    rateLimiter: yield* RateLimiter,
    flags,
    dynamicFlags,
    key,
    sessionId: (yield* Session).id,
    lifetime,
    clock,
    background,
    usageTracker: makeUsageTracker(config.budget),
    uploads: Limiter.budget(flags.fwdbwdDispatchBytesSemaphoreSize),
    bodyBuffers: makeBodyBuffers(),
    unfinished: new Roster(),
    nextSamplerId: () => samplerCount++,
    cancel,
    advice: makeAdvice({ background, clock, dynamicFlags, reporter }),
    report: (error) => reporter.logException(error),
    loadTokenizer: (source) => Effect.provide(Tokenizer.load(source), network)
  }
})
