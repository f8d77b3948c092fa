/** Fetches the server's flags and picks the credential. It runs on first use, and the result is cached. */
import { Wire } from "@tinkex/protocol"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import { Config } from "../core/Config.ts"
import { declaredVersion } from "../core/config/fields.ts"
import { type ApiError, ApiStatusError, formatError } from "../core/errors.ts"
import { singleFlight } from "../core/singleFlight.ts"
import { idleSleep } from "../core/timers.ts"
import type { Call, Credential } from "./api/call.ts"
import { makeJwtCredential } from "./api/jwt.ts"
import { configuredKey, freshKey } from "./api/keys.ts"
import { decode, decodeReply, isMissingRoute } from "./api/replies.ts"
import { type Caller, Sender } from "./api/sender.ts"

/** How long to wait out a 402 before the server's own limit is known. */
const defaultBillingPause = 3_600_000
const shortestRefresh = 10

/** The result of the handshake. */
export interface Terms extends Caller {
  readonly flags: Wire.ClientConfig
  /** The user's own credential, before any exchange for a token. */
  readonly key: Effect.Effect<string, ApiError>
  /** The flags that may change while we run. */
  readonly dynamicFlags: () => Wire.DynamicConfig
}

export interface Service {
  readonly terms: Effect.Effect<Terms, ApiError>
}

export class Handshake extends Context.Tag("tinkex/Handshake")<Handshake, Service>() {}

export const make: Effect.Effect<Service, never, Config | Sender | Scope.Scope> = Effect.gen(function* () {
  const config = yield* Config
  const { send } = yield* Sender
  const scope = yield* Effect.scope

  const ownKey = configuredKey(config)

  const configCall = (route: string): Call => ({
    method: "POST",
    route,
    body: { sdk_version: declaredVersion(config) },
    pool: "session",
    isFinal: isMissingRoute
  })

  const fetchFlags = send(configCall("client/config"), {
    credential: ownKey,
    billingPause: defaultBillingPause
  }).pipe(
    Effect.catchIf(isMissingRoute, ({ data, status }) => {
      const message = `${config.baseUrl} does not answer as a Tinker server (HTTP ${status} for client/config). Check baseUrl or TINKER_BASE_URL, and leave out /api/v1`
      return Effect.fail(new ApiStatusError({ message, status, category: "user", data }))
    }),
    Effect.flatMap((reply) => decodeReply("client/config", Wire.ClientConfig, reply))
  )

  const exchange = (current: Terms["key"], billingPause: number): Effect.Effect<string, ApiError> =>
    send(
      { method: "POST", route: "auth/token", body: {}, pool: "session", expectJson: true },
      { credential: { current }, billingPause }
    ).pipe(
      Effect.flatMap((reply) => decodeReply("auth/token", Wire.AuthToken, reply)),
      Effect.map(({ jwt }) => jwt)
    )

  const watchDynamicFlags = Effect.fnUntraced(function* (caller: Caller) {
    const route = "client/dynamic_config"
    const fetch = (options?: Partial<Call>): Effect.Effect<Wire.DynamicConfig, ApiError> =>
      Effect.flatMap(send({ ...configCall(route), expectJson: true, ...options }, caller), (reply) =>
        decodeReply(route, Wire.DynamicConfig, reply)
      )
    let flags = yield* Effect.catchIf(fetch(), isMissingRoute, () => decode(route, Wire.DynamicConfig, {}))
    const refresh = Effect.suspend(() => idleSleep(Math.max(flags.refreshIntervalSec, shortestRefresh) * 1000)).pipe(
      Effect.zipRight(fetch({ background: true, maxRetries: 0, timeout: 10_000 })),
      Effect.map((fresh) => (flags = fresh)),
      Effect.catchAll((error) => Effect.logDebug(`Could not refresh the server's flags: ${formatError(error)}`))
    )
    yield* Effect.forkScoped(Effect.interruptible(Effect.forever(refresh)))
    return (): Wire.DynamicConfig => flags
  })

  let agreed: Terms | undefined
  // Cached separately, so that retrying a failed handshake does not start a second token renewal.
  let credential: Credential | undefined

  const negotiate = Effect.gen(function* () {
    const flags = yield* fetchFlags
    const billingPause = flags.billingExceptionMaxPauseDurationSec * 1000
    const key = freshKey(config, flags.pjwtAuthEnabled && flags.credentialDefaultSource === "credential_cmd")
    credential ??= flags.pjwtAuthEnabled ? yield* makeJwtCredential(exchange(key, billingPause)) : ownKey
    const dynamicFlags = yield* watchDynamicFlags({ credential, billingPause })
    agreed = { flags, dynamicFlags, key, credential, billingPause }
    return agreed
  }).pipe(Scope.extend(scope), singleFlight)

  return { terms: Effect.suspend(() => (agreed === undefined ? negotiate : Effect.succeed(agreed))) }
})
