/** Opens sessions by hand and keeps them alive. A service client does this for its own session. */
import { Wire } from "@tinkex/protocol"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import * as Option from "effect/Option"
import { Config } from "../core/Config.ts"
import { declaredVersion } from "../core/config/fields.ts"
import { type ApiError, formatError } from "../core/errors.ts"
import { codeOf } from "../core/Files.ts"
import { isLoopback } from "../core/urls.ts"
import { checkOptions } from "../core/Validate.ts"
import { Api } from "../transport/Api.ts"
import { segment } from "../transport/api/call.ts"
import { hasStatus, isMissingRoute } from "../transport/api/replies.ts"
import { waitWhileClosing } from "./closingWait.ts"
import { checkFinishOptions, type FinishOptions, type FinishReason } from "./finishReason.ts"
import { beat } from "./heartbeat.ts"

export type { FinishOptions, FinishReason }

/** The details of a new session. Each field defaults to the setting of that name. */
export interface StartOptions {
  readonly tags?: ReadonlyArray<string> | undefined
  readonly userMetadata?: Readonly<Record<string, unknown>> | undefined
  readonly displayName?: string | undefined
}

/** The sessions that one runtime keeps alive. */
export interface Service {
  /** Creates a session, starts its heartbeats and returns its id. */
  readonly start: (options?: StartOptions) => Effect.Effect<string, ApiError>
  /** Ends a session's heartbeats. Harmless if they have ended, or the id is unknown. */
  readonly stop: (sessionId: string) => Effect.Effect<void>
  /** Ends the heartbeats and tells the server why. It retries for up to 45 s, and then warns and returns. */
  readonly finish: (sessionId: string, options?: FinishOptions) => Effect.Effect<void>
  /** The ids of the sessions that get heartbeats. */
  readonly list: () => Effect.Effect<ReadonlyArray<string>>
}

/** The sessions of a runtime. */
export class SessionManager extends Context.Tag("tinkex/SessionManager")<SessionManager, Service>() {}

const briefWait = 3000
const finishTimeout = 10_000

/** @internal */
export const make: Effect.Effect<Service, never, Config | Api | Scope.Scope> = Effect.gen(function* () {
  const config = yield* Config
  const api = yield* Api
  const scope = yield* Effect.scope
  const beating = new Map<string, Fiber.RuntimeFiber<void>>()

  const start = Effect.fnUntraced(function* (options: StartOptions = {}) {
    checkOptions("start", options, ["tags", "userMetadata", "displayName"])
    const body = {
      type: "create_session",
      tags: options.tags ?? config.tags,
      user_metadata: options.userMetadata ?? config.userMetadata ?? {},
      sdk_version: declaredVersion(config),
      project_id: config.projectId,
      display_name: options.displayName ?? config.displayName
    }
    const created = yield* api.json(Wire.CreateSession, {
      method: "POST",
      route: "create_session",
      body,
      pool: "session"
    })
    const id = created.sessionId
    if (created.infoMessage) yield* Effect.logInfo(api.scrub(created.infoMessage))
    if (created.warningMessage) yield* Effect.logWarning(api.scrub(created.warningMessage))
    if (created.errorMessage) yield* Effect.logError(api.scrub(created.errorMessage))
    const fiber = yield* Effect.forkIn(Effect.interruptible(beat(api, config, id)), scope)
    beating.set(id, fiber)
    fiber.addObserver(() => beating.delete(id))
    return id
  })

  const stop: Service["stop"] = (id) =>
    Effect.suspend(() => {
      const fiber = beating.get(id)
      return fiber === undefined ? Effect.void : Effect.asVoid(Fiber.interrupt(fiber))
    })

  // A local server that no longer listens has taken its sessions with it.
  const isGone = (error: ApiError): boolean =>
    codeOf(error.cause) === "ECONNREFUSED" && isLoopback(new URL(config.baseUrl))

  const finish = Effect.fnUntraced(function* (id: string, options: FinishOptions = {}) {
    const { detail, reason } = checkFinishOptions("finish", options)
    yield* stop(id)
    let lastError: ApiError | undefined
    let failures = 0
    const tell = api.call({
      method: "POST",
      route: `sessions/${segment(id)}/finish`,
      sdkMethod: "ServiceClient.close",
      body: { reason: { type: reason }, detail: detail ?? null },
      pool: "session",
      timeout: Math.min(config.timeout, finishTimeout),
      isFinal: (error) => {
        lastError = error
        return isMissingRoute(error) || (++failures > 2 && isGone(error))
      },
      background: true,
      owner: {}
    })
    const why = (): string => (lastError === undefined ? "No reply arrived" : formatError(lastError))
    const outcome = Effect.match(tell, { onSuccess: () => true, onFailure: (error) => ((lastError = error), false) })
    const waiting = waitWhileClosing(outcome, briefWait, () =>
      reason === "interrupted" ? undefined : `for the server to finish session ${id}. ${why()}`
    )
    yield* Effect.onExit(waiting, (exit) => {
      if (Exit.isSuccess(exit) && Option.contains(exit.value, true)) return Effect.void
      // Self-hosted servers often lack the route, and a 410 says that the session has ended already.
      const log = isMissingRoute(lastError) || hasStatus(lastError, 410) ? Effect.logDebug : Effect.logWarning
      return log(`Could not finish session ${id}, so the server keeps it open until it expires. ${why()}`)
    })
  })

  return { start, stop, finish, list: () => Effect.sync(() => [...beating.keys()]) }
})

/** A manager whose heartbeats end with the layer's scope. */
export const layer: Layer.Layer<SessionManager, never, Config | Api> = Layer.scoped(SessionManager, make)
