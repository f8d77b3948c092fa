/** Reads the events of a streamed completion as chunks, and counts their tokens. */
import { listOf, maybe, number, reply, text } from "@tinkex/protocol/internal"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { isRecord } from "effect/Predicate"
import * as Stream from "effect/Stream"
import { ApiConnectionError, RequestFailedError, type TinkerError } from "../../core/errors.ts"
import type { Reservation } from "../../session/usageTracker.ts"
import type { Tokenizer } from "../../tokenizer/Tokenizer.ts"
import { decode, explanationOf, looseJson, unreadable } from "../../transport/api/replies.ts"
import { makeEventReader } from "./serverEvents.ts"

/** A piece of a reply that is still being sampled. */
export interface StreamChunk {
  readonly text: string
  /** The ids of the new tokens, if the server sends them. */
  readonly tokens: ReadonlyArray<number>
  /** Set on the last piece. */
  readonly stopReason?: "stop" | "length" | undefined
}

export interface Reading {
  readonly read: Effect.Effect<Uint8Array | undefined, TinkerError>
  readonly scrub: (text: string) => string
  readonly reservation: Reservation
  /** Some servers run on past these tokens, so the reply is cut at the first one. */
  readonly stopIds: ReadonlyArray<number>
  readonly tokenizer: Effect.Effect<Tokenizer, TinkerError>
}

export const route = "/oai/api/v1/completions"
const longestEvent = 16 * 1024 * 1024

const Event = reply({
  choices: maybe(listOf(reply({ text: maybe(text), tokenIds: maybe(listOf(number)), finishReason: maybe(text) }))),
  usage: maybe(
    reply({ completionTokens: maybe(number), promptTokensDetails: maybe(reply({ cachedTokens: maybe(number) })) })
  )
})

export const readChunks = ({
  read,
  reservation,
  scrub,
  stopIds,
  tokenizer
}: Reading): Stream.Stream<StreamChunk, TinkerError> => {
  const events = makeEventReader()
  /** The chunks that are ready. They are delivered even if a later event of the same read fails. */
  const ready: Array<StreamChunk> = []
  let failure: TinkerError | undefined
  let counted = 0
  let hasStopped = false
  let isDone = false
  let isCutShort = false

  const count = (total: number, cachedTokens: number = 0): void => {
    reservation.spend({ sampledTokens: Math.max(total - counted, 0), cachedTokens })
    counted = Math.max(total, counted)
  }

  const failed = (message: string, json: unknown): RequestFailedError => {
    const requestId = isRecord(json) && typeof json["id"] === "string" ? json["id"] : ""
    return new RequestFailedError({ message: scrub(message), category: "unknown", requestId })
  }

  const takeEvent = Effect.fnUntraced(function* (data: string) {
    isDone ||= data === "[DONE]"
    if (isDone) return
    const json = looseJson(data)
    if (isRecord(json) && json["error"]) yield* failed(explanationOf(json) ?? "The stream failed", json)
    const { choices, usage } = yield* decode(route, Event, json)
    for (const { finishReason: reason, ...choice } of choices ?? []) {
      const [text, tokens] = [choice.text ?? "", choice.tokenIds ?? []]
      count(counted + tokens.length)
      if (hasStopped) continue
      const end = tokens.findIndex((token) => stopIds.includes(token)) + 1
      if (end > 0) {
        const kept = tokens.slice(0, end)
        const keptText = end === tokens.length ? text : (yield* tokenizer).decode(kept, { skipSpecialTokens: true })
        ready.push({ text: keptText, tokens: kept, stopReason: "stop" })
        hasStopped = true
        // Hang up on a server that runs on. One that has stopped too still sends its token count.
        if (!reason) isDone = isCutShort = true
      } else if (reason === "stop" || reason === "length") {
        ready.push({ text, tokens, stopReason: reason })
        hasStopped = true
      } else {
        ready.push({ text, tokens })
        if (reason) {
          const shown = JSON.stringify(reason.slice(0, 80))
          yield* failed(`The server ended the reply with the finish reason ${shown}, so it may be incomplete`, json)
        }
      }
    }
    if (usage) count(usage.completionTokens ?? 0, usage.promptTokensDetails?.cachedTokens ?? 0)
  })

  const next = Effect.gen(function* () {
    if (failure !== undefined) return yield* failure
    const bytes = isDone ? undefined : yield* read
    if (bytes === undefined) {
      if (!isDone && !hasStopped)
        return yield* new ApiConnectionError({ message: "The stream ended before the reply did" })
      // If the server sent no token count, or was still sampling, the whole reservation is kept.
      if (counted > 0 && !isCutShort) reservation.release()
      return Option.none()
    }
    const complete = events.push(bytes)
    if (events.held() > longestEvent) return yield* unreadable(route, "an event is over 16 MiB")
    yield* Effect.catchAll(Effect.forEach(complete, takeEvent), (error) => Effect.sync(() => (failure = error)))
    return Option.some([Chunk.unsafeFromArray(ready.splice(0)), undefined] as const)
  })
  return Stream.unfoldChunkEffect(undefined, () => next)
}
