/** Polls one future until it has a result. */
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type { Settings } from "../../core/Config.ts"
import type { ApiError, InvalidResponseError, RequestFailedError, TinkerError } from "../../core/errors.ts"
import { flatMapNow, onFailure } from "../../core/fibers.ts"
import type * as Telemetry from "../../core/Telemetry.ts"
import { monotonicMillis } from "../../core/timers.ts"
import type * as Api from "../../transport/Api.ts"
import { garbled, isGarbled, unreadable } from "../../transport/api/replies.ts"
import type * as RateLimiter from "../../transport/RateLimiter.ts"
import { type Answer, answerInError, answerInReply, type Payload, type Pending, type QueueReport } from "./answers.ts"
import { announceQueueState } from "./queueEvents.ts"
import { deadlineError, type Wait, type Watch } from "./watch.ts"

export type PollError = ApiError | RequestFailedError

/** The services that a poll uses. */
export interface Polling {
  readonly api: Api.Service
  readonly config: Settings
  readonly telemetry: Telemetry.Service
  readonly rateLimiter: Pick<RateLimiter.Service, "receive">
}

/** How one kind of result is asked for and read. */
export interface ResultForm<A> {
  /** The official SDK's name for the operation, such as `OptimStep`. */
  readonly requestType: string
  readonly protobuf?: boolean | undefined
  readonly decode: (payload: Payload) => Effect.Effect<A, InvalidResponseError>
}

/** One future, and how to wait for it. Durations are in milliseconds. */
export interface PollRequest<A> {
  readonly requestId: string
  readonly form: ResultForm<A>
  readonly watch: Watch
  readonly wait: Wait
  /** Says what a result lacks, if anything. Protobuf that was cut short may still parse, so it is fetched again. */
  readonly check?: ((result: A) => string | undefined) | undefined
  readonly sdkMethod?: string | undefined
  /** How long the submission took. */
  readonly submitTime?: number | undefined
  /** The result's size, if batched polling has announced it. */
  readonly knownSize?: number | undefined
  readonly timeout?: number | undefined
  readonly httpTimeout?: number | undefined
  readonly pollBackoff?: ((n: number) => number) | undefined
  readonly metadata?: Readonly<Record<string, unknown>> | undefined
}

export const defaultHttpTimeout = 45_000
const pollsPerSecond = 4
const doubtfulRetries = 3

export const pollDelay = (n: number): number => Math.min(1000 * 2 ** n, 30_000)

const eventFor: Partial<Record<TinkerError["_tag"], string>> = {
  ApiStatusError: "tinkex.future.api_error",
  ApiConnectionError: "tinkex.future.connection_error",
  ApiTimeoutError: "tinkex.future.connection_error",
  RequestFailedError: "tinkex.future.request_failed",
  InvalidResponseError: "tinkex.future.validation_error"
}

/** The state of one future's polling. */
class Poll<A> {
  private readonly polling: Polling
  private readonly request: PollRequest<A>
  private readonly clock: Clock.Clock
  private readonly startedAt: number
  /** When the last few polls were sent. */
  private readonly recentPolls: Array<number>
  private iteration = 0
  private streakKind = ""
  private streakLength = 0
  private failuresInRow = 0
  private lastQueue: QueueReport | undefined

  constructor(polling: Polling, request: PollRequest<A>, clock: Clock.Clock) {
    this.polling = polling
    this.request = request
    this.clock = clock
    this.startedAt = monotonicMillis(clock)
    this.recentPolls = [this.startedAt]
    request.wait.requestId = request.requestId
  }

  /** `size` is set once the server has said that the result is ready, and how large it is. */
  next(size: number | undefined): Effect.Effect<A, PollError> {
    const { api, rateLimiter } = this.polling
    const { requestId } = this.request
    const reply =
      size === undefined
        ? this.ask(true)
        : rateLimiter.receive(
            size,
            Effect.suspend(() => this.ask(false))
          )
    return Effect.matchEffect(reply, {
      onSuccess: (reply) => this.after(answerInReply(reply, requestId, api.scrub), size),
      onFailure: (error) => this.after(answerInError(error, requestId, size !== undefined), size)
    })
  }

  emit(name: string, details: object): void {
    const { api, config, telemetry } = this.polling
    const { form, metadata, requestId } = this.request
    telemetry.emit(
      name,
      { elapsedTime: monotonicMillis(this.clock) - this.startedAt },
      {
        ...config.userMetadata,
        ...metadata,
        sessionId: api.sessionId,
        requestId,
        requestType: form.requestType,
        iteration: this.iteration - 1,
        ...details
      }
    )
  }

  private ask(allowMetadataOnly: boolean): Effect.Effect<Api.Reply, ApiError> {
    const { recentPolls, request } = this
    const headers: Record<string, string> = {
      "x-tinker-request-type": request.form.requestType,
      "x-tinker-request-iteration": `${this.iteration}`
    }
    if (request.form.protobuf) headers["accept"] = "application/x-protobuf"
    if (this.iteration++ > 0) {
      if (recentPolls.push(monotonicMillis(this.clock)) > pollsPerSecond) recentPolls.shift()
    } else if (request.submitTime !== undefined) {
      headers["x-tinker-create-promise-roundtrip-time"] = `${Math.round(request.submitTime * 1000) / 1e6}`
    }
    return this.polling.api.call({
      method: "POST",
      route: "retrieve_future",
      body: { request_id: request.requestId, allow_metadata_only: allowMetadataOnly },
      headers,
      pool: "futures",
      timeout: request.httpTimeout ?? defaultHttpTimeout,
      maxRetries: 0,
      longPoll: true,
      owner: request.watch,
      sdkMethod: request.sdkMethod,
      metadata: request.metadata
    })
  }

  private after(answer: Answer, size: number | undefined): Effect.Effect<A, PollError> {
    if (answer.kind === "result") {
      return onFailure(this.read(answer.payload), (error) =>
        isGarbled(error) ? this.keepWaiting({ kind: "doubtful", error }, size) : this.fail(error)
      )
    }
    if (answer.kind === "failed") return this.fail(answer.error)
    if (answer.kind !== "large") return this.keepWaiting(answer, size)
    if (size === undefined) return this.pauseThen(0, answer.size)
    const what = `a poll for ${this.request.requestId}`
    return this.fail(unreadable(what, "it gave the result's size when asked for the result"))
  }

  private read(payload: Payload): Effect.Effect<A, InvalidResponseError> {
    const { check, form } = this.request
    if (check === undefined) return form.decode(payload)
    return flatMapNow(form.decode(payload), (result) => {
      const missing = check(result)
      return missing === undefined ? Effect.succeed(result) : Effect.fail(garbled(form.requestType, missing))
    })
  }

  private emitError(error: PollError): void {
    this.emit(eventFor[error._tag] ?? "tinkex.future.api_error", {
      status: "status" in error ? error.status : undefined,
      category: error.category,
      errorType: error._tag
    })
  }

  private fail(error: PollError): Effect.Effect<never, PollError> {
    this.emitError(error)
    return Effect.fail(error)
  }

  private noteQueue(queue: QueueReport | undefined): Effect.Effect<void> {
    if (queue === undefined) return Effect.void
    const { form, metadata, requestId, wait, watch } = this.request
    const hasChanged = queue.state !== this.lastQueue?.state || queue.reason !== this.lastQueue.reason
    this.lastQueue = queue
    wait.queueState = queue.state
    const about = { ...metadata, requestId, requestType: form.requestType }
    const change = hasChanged ? announceQueueState(this.polling, watch, queue, about) : Effect.void
    return Effect.zipRight(change, watch.report(queue.state, queue.reason))
  }

  private backoffFor({ kind, wait }: Pending, n: number): number {
    if (kind === "serverBusy") return wait ?? (this.request.pollBackoff ?? this.polling.config.pollBackoff)(n)
    return kind === "doubtful" ? 0 : (wait ?? pollDelay(n))
  }

  private pauseThen(backoff: number, size: number | undefined): Effect.Effect<A, PollError> {
    const { recentPolls } = this
    const allowedAt = recentPolls.length < pollsPerSecond ? 0 : recentPolls[0]! + 1000
    const pause = Math.max(backoff, allowedAt - monotonicMillis(this.clock))
    return pause > 0 ? Effect.flatMap(Effect.sleep(Math.ceil(pause)), () => this.next(size)) : this.next(size)
  }

  private keepWaiting(answer: Pending, size: number | undefined): Effect.Effect<A, PollError> {
    const { wait, watch } = this.request
    const { error, kind } = answer
    if (this.streakKind !== kind) this.streakLength = 0
    this.streakKind = kind
    const n = this.streakLength++
    if (error !== undefined) {
      if (kind === "doubtful" && n >= doubtfulRetries) return this.fail(error)
      wait.lastError = error
      this.emitError(error)
    }
    // A streak counts 408 and 5xx together, but a 408 only means "not yet", so real failures are counted here.
    this.failuresInRow = error === undefined ? 0 : this.failuresInRow + 1
    const notice =
      error === undefined || kind === "doubtful"
        ? this.noteQueue(answer.queue)
        : this.polling.api.notices.retrying(`polls for ${watch.identifier}`, error, this.failuresInRow - 1)
    return Effect.flatMap(notice, () => this.pauseThen(this.backoffFor(answer, n), size))
  }
}

export const poll = <A>(polling: Polling, request: PollRequest<A>): Effect.Effect<A, PollError> =>
  Effect.clockWith((clock) => {
    const state = new Poll(polling, request, clock)
    const result = state.next(request.knownSize)
    if (request.timeout === undefined) return result
    return Effect.timeoutFail(result, {
      duration: request.timeout,
      onTimeout: () => {
        state.emit("tinkex.future.timeout", {})
        return deadlineError(`Timed out while polling future ${request.requestId}`, request.wait)
      }
    })
  })
