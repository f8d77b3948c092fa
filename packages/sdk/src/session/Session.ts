/** The one session of a service client. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { ApiError } from "../core/errors.ts"
import { Api } from "../transport/Api.ts"
import { reasonOf } from "./finishReason.ts"
import { type FinishOptions, SessionManager } from "./SessionManager.ts"

export interface Service {
  readonly id: string
  /** Only the first call counts. */
  readonly finish: (options: FinishOptions) => Effect.Effect<void>
  /** Ends the heartbeats without telling a server that is known to be gone. */
  readonly abandon: Effect.Effect<void>
}

export class Session extends Context.Tag("tinkex/Session")<Session, Service>() {}

/** Opens the session, and replaces `Api` with one whose events name it. */
export const open: Effect.Effect<
  Context.Context<Session | Api>,
  ApiError,
  SessionManager | Api | Scope.Scope
> = Effect.gen(function* () {
  const manager = yield* SessionManager
  const api = yield* Api
  const id = yield* manager.start()
  let isOver = false
  const once = (end: Effect.Effect<void>): Effect.Effect<void> =>
    Effect.suspend(() => {
      if (isOver) return Effect.void
      isOver = true
      return end
    })
  const session: Service = {
    id,
    finish: (options) => once(manager.finish(id, options)),
    abandon: once(manager.stop(id))
  }
  yield* Effect.addFinalizer((exit) => session.finish({ reason: reasonOf(exit) }))
  return Context.add(Context.make(Session, session), Api, api.forSession(id))
})
