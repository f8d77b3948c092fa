/** The kinds of result that a future can have. */
import type { Reader } from "@tinkex/protocol/internal"
import * as Effect from "effect/Effect"
import { messageOf } from "../../core/errors.ts"
import { decode, garbled, unreadable } from "../../transport/api/replies.ts"
import type { ResultForm } from "./poll.ts"

export const jsonForm = <A>(requestType: string, read: Reader<A>): ResultForm<A> => ({
  requestType,
  decode: (payload) =>
    "json" in payload
      ? decode(requestType, read, payload.json)
      : Effect.fail(unreadable(requestType, "expected JSON, got protobuf"))
})

/** Asks for protobuf, and also reads the JSON that older servers send. Both readers throw on bad input. */
export const protobufForm = <A>(
  requestType: string,
  fromBytes: (bytes: Uint8Array) => A,
  fromJson: (json: unknown) => A
): ResultForm<A> => ({
  requestType,
  protobuf: true,
  decode: (payload) => {
    try {
      return Effect.succeed("json" in payload ? fromJson(payload.json) : fromBytes(payload.protobuf))
    } catch (error) {
      return Effect.fail(("json" in payload ? unreadable : garbled)(requestType, messageOf(error)))
    }
  }
})

/** The result as it came: parsed JSON, or the bytes of a protobuf message. */
export const rawForm = (requestType: string): ResultForm<unknown> => ({
  requestType,
  decode: (payload) => Effect.succeed("json" in payload ? payload.json : payload.protobuf)
})

/** For a result that says only that the work is done. */
export const emptyForm = (requestType: string): ResultForm<void> => ({ requestType, decode: () => Effect.void })
