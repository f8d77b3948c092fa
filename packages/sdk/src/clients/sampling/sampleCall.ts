/** One sample call: its submission, the wait for its result, and the retries of both. */
import { Protobuf, type SampleResponse, Wire } from "@tinkex/protocol"
import { sampleResponseFromJson } from "@tinkex/protocol/Json"
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Tracer from "effect/Tracer"
import { randomUUID } from "node:crypto"
import { formatError, type TinkerError } from "../../core/errors.ts"
import { flatMapNow, onFailure, underSpan } from "../../core/fibers.ts"
import { isHeard } from "../../core/telemetry/audience.ts"
import { monotonicMillis } from "../../core/timers.ts"
import { checking } from "../../core/Validate.ts"
import type { Reservation } from "../../session/usageTracker.ts"
import { queueReportIn } from "../../session/polling/answers.ts"
import type { BatchedPoller } from "../../session/polling/batched.ts"
import { protobufForm } from "../../session/polling/forms.ts"
import { poll } from "../../session/polling/poll.ts"
import { announceQueueState } from "../../session/polling/queueEvents.ts"
import type { Wait, Watch } from "../../session/polling/watch.ts"
import { type SamplingPolicy, samplingSchedule } from "../../transport/api/backoff.ts"
import type { Reply } from "../../transport/api/call.ts"
import { decodeReply, hasStatus, unreadable } from "../../transport/api/replies.ts"
import { retryLoop } from "../../transport/api/retryLoop.ts"
import type { ClientContext } from "../clientContext.ts"
import { alignPromptLogprobs, type CheckedSample, ignoredOption, missingSequences, sampleBody } from "./request.ts"

/** The state that the calls of one sampler share. */
export interface Sampler {
  readonly context: ClientContext
  readonly samplingSessionId: string
  /** The name that its usage is counted under. */
  readonly model: string
  readonly watch: Watch
  readonly poller: BatchedPoller | undefined
  readonly retry: SamplingPolicy
  /** Whether a sample whose result has expired is submitted again. */
  readonly resubmits: boolean
  readonly nextSeqId: () => bigint
}

/** One sequence id. Every resend of it has the same bytes. */
interface Submission {
  readonly seqId: bigint
  readonly idempotencyKey: string
  requestId: string | undefined
  /** False while the server is known not to be working on it. */
  mayBeRunning: boolean
}

const sampleForm = protobufForm("Sample", Protobuf.decodeSampleResponse, sampleResponseFromJson)
const backpressure = { "x-tinker-sampling-backpressure": "1" }
const largePrompt = 131_072

/** A 429 only asks us to slow down, so it is waited out whatever the retry settings are. */
const isBackpressure = (error: TinkerError): boolean => hasStatus(error, 429)

/** Reserves the most that the call can spend. Throws if the budget has no room. */
export const reserveFor = (
  { context: { usageTracker }, model }: Sampler,
  { fields, prompt }: CheckedSample
): Reservation => {
  const maxTokens = fields.sampling_params.max_tokens
  if (maxTokens === undefined)
    usageTracker.refuseUnbounded("This sample has no maxTokens", "Set samplingParams.maxTokens")
  if (!prompt.exactLength)
    usageTracker.refuseUnbounded("The length of this prompt is unknown", "Give each image its expectedTokens")
  return usageTracker.reserve(model, {
    prefillTokens: prompt.length,
    sampledTokens: (maxTokens ?? 0) * fields.num_samples
  })
}

const withSequenceIds = (response: SampleResponse, ids: ReadonlyArray<string> | undefined): SampleResponse =>
  ids === undefined
    ? response
    : { ...response, sequences: response.sequences.map((sequence, index) => ({ sequenceId: ids[index], ...sequence })) }

type Result = Effect.Effect<SampleResponse, TinkerError>

/** What a call is given when its turn comes. */
interface Admitted {
  readonly clock: Clock.Clock
  readonly wait: Wait
  /** Called each time that the rate limiter lets a submission through. */
  readonly onDispatch: () => void
}

/** A class, so that a call that waits for its turn holds no closures. */
export class SampleCall {
  readonly sampler: Sampler
  private readonly request: CheckedSample
  private readonly sdkMethod: string
  private readonly span: Tracer.Span | undefined
  private reservation: Reservation
  private submission: Submission | undefined
  private isPromptCounted = false
  private hasExpired = false
  private attempt = 0
  private attemptedAt = 0

  /** Throws if the budget has no room. */
  constructor(sampler: Sampler, request: CheckedSample, sdkMethod: string, span: Tracer.Span | undefined) {
    this.sampler = sampler
    this.request = request
    this.sdkMethod = sdkMethod
    this.span = span
    this.reservation = reserveFor(sampler, request)
    sampler.context.advice.started(sampler.samplingSessionId, request)
    sampler.poller?.enter()
  }

  run(admitted: Admitted): Result {
    const { context, resubmits, retry, watch } = this.sampler
    const once = Effect.suspend(() => {
      this.attemptedAt = monotonicMillis(admitted.clock)
      if (isHeard(context.telemetry, "tinkex.retry.attempt.start")) {
        this.emit("tinkex.retry.attempt.start", { systemTime: admitted.clock.unsafeCurrentTimeMillis() })
      }
      return this.hasExpired ? Effect.flatMap(this.reserveAgain(), () => this.submit(admitted)) : this.submit(admitted)
    })
    const attempts = retryLoop(once, {
      schedule: () => samplingSchedule(retry, isBackpressure),
      // Once accepted, only an expired result is cured by submitting again. A 410 before that is a session's end.
      isFinal: (error) =>
        this.hasExpired ? !resubmits : this.submission?.requestId !== undefined || hasStatus(error, 410),
      onRetry: ({ delay, error, retries }) => {
        this.emit("tinkex.retry.attempt.retry", { duration: this.duration(admitted), delayMs: delay }, { error })
        this.attempt++
        admitted.wait.lastError = error
        return Effect.zipRight(
          Effect.logDebug(`Retrying after ${formatError(error)} delay=${delay}ms`),
          context.api.notices.retrying(`samples for ${watch.identifier}`, error, retries)
        )
      }
    })
    const announced = onFailure(attempts, (error) => {
      this.emit("tinkex.retry.attempt.failed", { duration: this.duration(admitted) }, { result: "failed", error })
      return Effect.fail(error)
    })
    return underSpan(announced, this.span)
  }

  /** Settles the budget, and cancels work that nobody waits for. It must be called once, however the call ends. */
  cleanUp(wasCancelled: boolean): void {
    const { context, poller, samplingSessionId } = this.sampler
    const unfinished = this.submission?.mayBeRunning ? this.submission : undefined
    // The cost of work that may still be running is unknown, so its whole reservation is kept.
    if (!this.hasExpired && unfinished === undefined) this.reservation.release()
    if (unfinished?.requestId !== undefined) context.cancel(unfinished.requestId)
    poller?.leave(unfinished)
    if (wasCancelled) context.advice.cancelled(samplingSessionId, this.request)
  }

  private duration({ clock }: Admitted): number {
    return monotonicMillis(clock) - this.attemptedAt
  }

  private emit(name: string, measurements: Record<string, number>, details?: object): void {
    const { api, config, telemetry } = this.sampler.context
    const about = { sessionId: api.sessionId, attempt: this.attempt }
    telemetry.emit(name, measurements, Object.assign({}, config.userMetadata, about, details))
  }

  private reserveAgain(): Effect.Effect<void, TinkerError> {
    return checking(() => {
      this.reservation = reserveFor(this.sampler, this.request)
      this.hasExpired = false
    })
  }

  private submit(admitted: Admitted): Result {
    const { api, flags, rateLimiter } = this.sampler.context
    const current = (this.submission ??= {
      seqId: this.sampler.nextSeqId(),
      idempotencyKey: randomUUID(),
      requestId: undefined,
      mayBeRunning: false
    })
    const { seqId } = current
    this.span?.attribute("tinkex.seq_id", seqId <= Number.MAX_SAFE_INTEGER ? Number(seqId) : `${seqId}`)
    const send = Effect.suspend(() => this.send(admitted, current))
    return Effect.matchEffect(rateLimiter.dispatch(this.request.bytes, send), {
      onSuccess: (reply) =>
        flatMapNow(decodeReply("asample", Wire.FutureRef, reply), (future) =>
          this.awaitResult(admitted, current, future, reply.elapsed)
        ),
      onFailure: (error) =>
        hasStatus(error, 402)
          ? Effect.flatMap(api.notices.billingBlocked(error, flags.billingExceptionMaxPauseDurationSec * 1000), () =>
              this.submit(admitted)
            )
          : Effect.fail(error)
    })
  }

  private send(admitted: Admitted, current: Submission): Effect.Effect<Reply, TinkerError> {
    admitted.onDispatch()
    const wasRunning = current.mayBeRunning
    current.mayBeRunning = true
    const call = this.sampler.context.api.call({
      method: "POST",
      route: "asample",
      body: sampleBody(this.sampler.samplingSessionId, current.seqId, this.request),
      headers: backpressure,
      pool: "sampling",
      maxRetries: 0,
      idempotencyKey: current.idempotencyKey,
      failOnBilling: true,
      sdkMethod: this.sdkMethod
    })
    // Runs while the permit is held, so that the back-off starts before the next submission is sent.
    return onFailure(call, (error) => {
      if (error._tag === "ApiStatusError" && error.status < 500) current.mayBeRunning = wasRunning
      return Effect.zipRight(this.onRefusal(error), Effect.fail(error))
    })
  }

  private onRefusal(error: TinkerError): Effect.Effect<void> {
    if (!hasStatus(error, 429, 402)) return Effect.void
    const { context, samplingSessionId, watch } = this.sampler
    const backOff = context.rateLimiter.backOff(this.request.bytes <= largePrompt ? 1000 : 5000)
    const queue = queueReportIn(error.data)
    if (queue === undefined) return backOff
    return backOff.pipe(
      Effect.flatMap(() => announceQueueState(context, watch, queue, { requestType: "Sample", samplingSessionId })),
      Effect.zipRight(watch.report(queue.state, queue.reason))
    )
  }

  private awaitResult(admitted: Admitted, current: Submission, future: Wire.FutureRef, submitTime: number): Result {
    const { request, sdkMethod } = this
    const { context, poller, watch } = this.sampler
    const { wait } = admitted
    const { requestId } = future
    current.requestId = wait.requestId = requestId
    if (!this.isPromptCounted) this.reservation.spend({ prefillTokens: request.prompt.length })
    this.isPromptCounted = true
    const check = (response: SampleResponse): string | undefined => missingSequences(request, response)
    const fetch = (knownSize?: number): Result =>
      poll(context, { requestId, form: sampleForm, watch, wait, sdkMethod, submitTime, knownSize, check })
    return Effect.matchEffect(poller === undefined ? fetch() : flatMapNow(poller.ready(requestId), fetch), {
      onSuccess: (response) => {
        poller?.retrieved(requestId)
        return this.settle(admitted, withSequenceIds(response, future.sampleSequenceIds))
      },
      onFailure: (error) => {
        poller?.retrieved(requestId)
        // An expired result was computed, so what was reserved for it stays charged.
        this.hasExpired = hasStatus(error, 410)
        if (this.hasExpired || error._tag === "RequestFailedError") this.submission = undefined
        return Effect.fail(error)
      }
    })
  }

  private settle(admitted: Admitted, received: SampleResponse): Result {
    const { request, span } = this
    const response = alignPromptLogprobs(request, received)
    const sampledTokens = response.sequences.reduce((sum, { tokens }) => sum + tokens.length, 0)
    const cachedTokens = response.promptCacheHitTokens
    this.reservation.spend({ sampledTokens, cachedTokens })
    this.submission = undefined
    span?.attribute("tinkex.sampled_tokens", sampledTokens)
    span?.attribute("tinkex.cached_tokens", cachedTokens)
    const ignored = ignoredOption(request, response)
    if (ignored !== undefined) {
      return Effect.fail(unreadable("asample", `it does not honour ${ignored}. The server may predate that option`))
    }
    if (isHeard(this.sampler.context.telemetry, "tinkex.retry.attempt.stop")) {
      this.emit("tinkex.retry.attempt.stop", { duration: this.duration(admitted) }, { result: "ok" })
    }
    return Effect.succeed(response)
  }
}
