/** Makes API calls for every client, with the credential that the handshake chose. */
import type { Reader } from "@tinkex/protocol/internal"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import type { ApiError } from "../core/errors.ts"
import type { Call, Reply } from "./api/call.ts"
import { decodeReply } from "./api/replies.ts"
import { type Caller, type Carrier, Sender, type Service as SenderService } from "./api/sender.ts"
import { Handshake } from "./Handshake.ts"
import { HttpPool, type OpenResponse, type TransportError } from "./HttpPool.ts"

export type { Call, Reply }

export interface Service extends Omit<SenderService, "send"> {
  /** Any status but a 2xx is a failure. */
  readonly call: (call: Call) => Effect.Effect<Reply, ApiError>
  /** A call whose reply is JSON of a known form. */
  readonly json: <A>(read: Reader<A>, call: Call) => Effect.Effect<A, ApiError>
  /** A call whose reply is read as it arrives. It is retried up to the headers only. */
  readonly open: (call: Call) => Effect.Effect<Pick<OpenResponse, "headers" | "read">, ApiError, Scope.Scope>
  /** The session id that is put on this API's events. */
  readonly sessionId: string | undefined
  readonly forSession: (sessionId: string) => Service
}

export class Api extends Context.Tag("tinkex/Api")<Api, Service>() {}

const longestErrorBody = 1 << 20

const readErrorBody = (read: OpenResponse["read"]): Effect.Effect<Uint8Array, TransportError> =>
  Effect.gen(function* () {
    const pieces: Array<Uint8Array> = []
    for (let size = 0; size < longestErrorBody;) {
      const piece = yield* read
      if (piece === undefined) break
      pieces.push(piece)
      size += piece.length
    }
    return Buffer.concat(pieces)
  })

export const make: Effect.Effect<Service, never, Sender | Handshake | HttpPool> = Effect.gen(function* () {
  const { send, ...shared } = yield* Sender
  const { terms } = yield* Handshake
  const pool = yield* HttpPool

  const view = (sessionId: string | undefined): Service => {
    /** Known after the first call, since the terms never change. */
    let caller: Caller | undefined
    const carried = (call: Call, carry?: Carrier): Effect.Effect<Reply, ApiError> =>
      caller !== undefined
        ? send(call, caller, carry)
        : Effect.flatMap(terms, ({ billingPause, credential }) =>
            send(call, (caller = { credential, billingPause, sessionId }), carry)
          )

    const open: Service["open"] = (call) =>
      Effect.flatMap(Effect.scope, (scope) => {
        let read: OpenResponse["read"] = Effect.succeed(undefined)
        const carry: Carrier = (request) =>
          Effect.flatMap(Scope.extend(pool.open(request), scope), (response) => {
            read = response.read
            const body = response.status < 300 ? Effect.succeed(new Uint8Array()) : readErrorBody(read)
            return Effect.map(body, (body) => ({ status: response.status, headers: response.headers, body }))
          })
        return Effect.map(carried(call, carry), ({ headers }) => ({ headers, read }))
      })

    return {
      ...shared,
      call: (call) => carried(call),
      json: (read, call) =>
        Effect.flatMap(carried({ expectJson: true, ...call }), (reply) => decodeReply(call.route, read, reply)),
      open,
      sessionId,
      forSession: view
    }
  }
  return view(undefined)
})
