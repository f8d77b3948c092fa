import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { isProtobuf } from "../backend/body.ts"
import { feedOf } from "../backend/completions.ts"
import { json, quote, Refusal, type Reply } from "../backend/exchange.ts"
import { bodyReader, Counter, maybe } from "../backend/fields.ts"
import { type Future, isOver } from "../backend/Futures.ts"
import type { Endpoint, Handler } from "../backend/Server.ts"
import { requireSampler } from "./sampling.ts"

const { Boolean, String, Struct } = Schema
const readPoll = bodyReader(Struct({ request_id: String, allow_metadata_only: maybe(Boolean) }))

const gone = (id: string): Refusal =>
  new Refusal(410, `The result of ${quote(id)} has expired, or the server was restarted. Submit a new request.`)

const pending = (future: Future, pause: Future["pause"]): Reply => {
  future.pauseReported = future.pause !== undefined
  const queue = pause
    ? { queue_state: pause.fault.state ?? "paused_capacity", queue_state_reason: pause.fault.reason }
    : { queue_state: "active" }
  return json({ detail: "The operation is pending.", request_id: future.id, ...queue }, 408)
}

const retrieve: Handler = ({ futures, settings }, call) => {
  const { request_id, allow_metadata_only } = readPoll(call)
  const future = futures.get(request_id)
  if (future === undefined) throw gone(request_id)
  const wasReported = future.pauseReported
  futures.strike(future, call.fault)
  // Report a pause at once, but hold later polls, so that the client does not poll in a tight loop.
  if (call.fault?.type === "pausedQueue") {
    const pause = { fault: call.fault }
    const hold = future.changed.until(() => !wasReported || future.pause === undefined, settings.pollTimeout)
    return Effect.map(hold, () => pending(future, pause))
  }
  const hasNews = (): boolean => isOver(future) || (future.pause !== undefined && !future.pauseReported)
  return Effect.map(future.changed.until(hasNews, settings.pollTimeout), () => {
    const { outcome, pause } = future
    if (outcome === undefined || pause !== undefined) return pending(future, pause)
    if (outcome.type === "done" && allow_metadata_only && outcome.reply.body.length > settings.largeResultBytes) {
      return json({ status: "complete_metadata", response_payload_size: outcome.reply.body.length })
    }
    futures.markRead(future)
    if (outcome.type === "expired") throw gone(request_id)
    if (outcome.type === "failed") return json({ error: outcome.message, category: outcome.category })
    return outcome.toJson && !isProtobuf(call.headers.accept) ? json(outcome.toJson(outcome.reply.body)) : outcome.reply
  })
}

const readBatchPoll = bodyReader(
  Struct({
    target: Struct({ sampling_session_id: String, cloned_sampler_id: maybe(Counter) }),
    prev_cursor: maybe(Counter),
    timeout: maybe(Schema.NonNegative),
    retrieved_request_ids: maybe(Schema.Array(String))
  })
)

const retrieveMany: Handler = (server, call) => {
  if (!server.flags.batchedPolling) {
    throw new Refusal(404, "Batched polling is off. Start the server with the flag sampleUseRetrieveFutures.")
  }
  const { target, prev_cursor = 0, timeout = Infinity, retrieved_request_ids = [] } = readBatchPoll(call)
  const feed = feedOf(requireSampler(server, target.sampling_session_id), target.cloned_sampler_id ?? 0)
  for (const id of retrieved_request_ids) server.futures.release(id)
  feed.start += feed.events.splice(0, prev_cursor - feed.start).length
  const hold = Math.min(timeout * 1000, server.settings.pollTimeout)
  return Effect.map(
    feed.changed.until(() => feed.events.length > 0, hold),
    () =>
      json({ cursor: feed.start + feed.events.length, completions: feed.events.map(({ completion }) => completion) })
  )
}

const cancel: Handler = ({ futures }, call) => {
  futures.get(readPoll(call).request_id)?.cancel?.()
  return json({})
}

export const futureEndpoints: ReadonlyArray<Endpoint> = [
  ["POST", "retrieve_future", retrieve],
  ["POST", "retrieve_futures", retrieveMany],
  ["POST", "cancel_future", cancel]
]
