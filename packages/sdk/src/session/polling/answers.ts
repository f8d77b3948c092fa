/** Classifies the reply to a poll: a result, a failure, or a reason to poll again. */
import * as Either from "effect/Either"
import { isRecord } from "effect/Predicate"
import { type ApiError, ApiStatusError, RequestFailedError } from "../../core/errors.ts"
import type { Reply } from "../../transport/Api.ts"
import { categoryOf, explanationOf, isGarbled, isProtobuf, jsonOf } from "../../transport/api/replies.ts"
import { isSilence } from "../../transport/pool/failures.ts"
import * as QueueState from "../QueueState.ts"

/** A future's result, before it is decoded. */
export type Payload = { readonly protobuf: Uint8Array } | { readonly json: unknown }

export interface QueueReport {
  readonly state: QueueState.QueueState
  readonly reason: string | undefined
}

/** The future must be polled again. Each kind has a back-off of its own; a `doubtful` one gets only a few tries. */
export interface Pending {
  readonly kind: "pending" | "tryAgain" | "serverBusy" | "unreachable" | "doubtful"
  readonly queue?: QueueReport | undefined
  /** Milliseconds that replace the back-off. */
  readonly wait?: number | undefined
  readonly error?: ApiError | undefined
}

export type Answer =
  | Pending
  | { readonly kind: "result"; readonly payload: Payload }
  | { readonly kind: "large"; readonly size: number }
  | { readonly kind: "failed"; readonly error: ApiError | RequestFailedError }

const waitWhilePaused = 1000
const longestRetryAfter = 60_000

/** The wait that a failed poll's `Retry-After` asks for, cut to a minute. */
export const retryAfterPoll = (error: ApiError): number | undefined =>
  error._tag === "ApiStatusError" && error.retryAfterMs ? Math.min(error.retryAfterMs, longestRetryAfter) : undefined

export const queueReportIn = (body: unknown): QueueReport | undefined => {
  if (!isRecord(body) || body["queue_state"] === undefined || body["queue_state"] === null) return undefined
  const reason = body["queue_state_reason"]
  return { state: QueueState.parse(body["queue_state"]), reason: typeof reason === "string" ? reason : undefined }
}

const readJson = (json: unknown, requestId: string, scrub: (text: string) => string): Answer => {
  if (!isRecord(json)) return { kind: "result", payload: { json } }
  if (json["type"] === "try_again") {
    const reason = json["queue_state_reason"]
    const queue = queueReportIn({ ...json, queue_state_reason: typeof reason === "string" && scrub(reason) })
    const hint = json["retry_after_ms"]
    const pause = queue?.state.startsWith("paused") ? waitWhilePaused : undefined
    return { kind: "tryAgain", queue, wait: typeof hint === "number" && hint >= 0 ? hint : pause }
  }
  if (json["status"] === "pending") return { kind: "pending" }
  if (json["status"] === "complete_metadata") {
    const size = json["response_payload_size"]
    return { kind: "large", size: typeof size === "number" && size > 0 ? size : 0 }
  }
  if (!("error" in json)) return { kind: "result", payload: { json } }
  const message = scrub(explanationOf({ error: json["error"] }) ?? `Future request ${requestId} failed`)
  return {
    kind: "failed",
    error: new RequestFailedError({ message, category: categoryOf(json["category"]), requestId })
  }
}

export const answerInReply = (reply: Reply, requestId: string, scrub: (text: string) => string): Answer => {
  if (isProtobuf(reply)) return { kind: "result", payload: { protobuf: reply.body } }
  const json = jsonOf(`a poll for ${requestId}`, reply)
  return Either.isRight(json) ? readJson(json.right, requestId, scrub) : { kind: "doubtful", error: json.left }
}

/** `isReady` is true if the server has announced the result, so that it has no reason to hold the poll. */
export const answerInError = (error: ApiError, requestId: string, isReady: boolean): Answer => {
  // Some servers hold a poll for longer than we wait. That only means that the work is still running.
  if (isSilence(error) && !isReady) return { kind: "pending", wait: 0 }
  if (error._tag === "ApiTimeoutError") return { kind: "unreachable", error }
  if (error._tag === "ApiConnectionError") return { kind: error.permanent ? "failed" : "unreachable", error }
  if (error._tag !== "ApiStatusError") return { kind: isGarbled(error) ? "doubtful" : "failed", error }
  const { category, data, status } = error
  const wait = retryAfterPoll(error)
  if (status === 408) return { kind: "serverBusy", wait, queue: queueReportIn(data) }
  if (status >= 500) return { kind: "serverBusy", wait, error }
  if (status === 429) return { kind: "unreachable", wait, error }
  const failure =
    status === 410
      ? { message: `Promise expired for request ${requestId}; submit a new request.`, category: "server" as const }
      : { message: error.message, category }
  // A proxy may inject a 400. Some servers report failed work as one too, and they repeat it on the next polls.
  const kind = status === 400 ? "doubtful" : "failed"
  return { kind, error: new ApiStatusError({ ...failure, status, data, requestId }) }
}
