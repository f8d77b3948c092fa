/** The services that a REST call uses, and the wrapper that every public call runs in. */
import type { Reader } from "@tinkex/protocol/internal"
import * as Effect from "effect/Effect"
import type { Settings } from "../../core/Config.ts"
import type { TinkerError } from "../../core/errors.ts"
import type * as Telemetry from "../../core/Telemetry.ts"
import { checking, checkOptions, optionalTimeout } from "../../core/Validate.ts"
import type * as Lifetime from "../../session/Lifetime.ts"
import type * as SessionManager from "../../session/SessionManager.ts"
import type * as Api from "../../transport/Api.ts"
import type * as Handshake from "../../transport/Handshake.ts"
import type * as HttpPool from "../../transport/HttpPool.ts"
import type { CallOptions } from "./options.ts"

export type Result<A> = Effect.Effect<A, TinkerError>

export interface RestContext {
  readonly api: Api.Service
  readonly config: Settings
  readonly handshake: Handshake.Service
  readonly lifetime: Lifetime.Service
  readonly pool: HttpPool.Service
  readonly sessions: SessionManager.Service
  readonly telemetry: Telemetry.Service
  /** Hands a failed operation to the telemetry reporter, if there is one. */
  readonly report: (error: TinkerError) => Effect.Effect<unknown>
}

/** The fields that every request of one public call has. */
export type Common = Pick<Api.Call, "pool" | "timeout" | "sdkMethod">

const adminMethods = ["getBillingUsage", "getCurrentCheckpointStorageUsage", "getAuditLog"]

const officialName = (method: string): string =>
  `${adminMethods.includes(method) ? "Admin" : "Rest"}Client.${method.replace(/[A-Z]/g, "_$&").toLowerCase()}`

/** One plain request. */
export type Request = Pick<Api.Call, "route" | "query" | "body" | "headers"> & Partial<Pick<Api.Call, "pool">>

/** The ways to run a public method. `known` names its options besides `timeout`. Callbacks may throw a ValidationError. */
interface RestCalls {
  /** Checks the options and runs `plan` in a span. It fails if the client closes, and reports a failure. */
  readonly call: <A>(
    method: string,
    options: CallOptions,
    known: ReadonlyArray<string>,
    plan: (common: Common) => Result<A>
  ) => Result<A>
  /** A `call` that makes one GET, or a POST if there is a body, and decodes the reply. */
  readonly ask: <A>(
    method: string,
    read: Reader<A>,
    options: CallOptions,
    known: ReadonlyArray<string>,
    describe: () => Request
  ) => Result<A>
  /** A `call` that makes one PUT. */
  readonly put: (method: string, options: CallOptions, describe: () => Request) => Result<void>
}

export const restCalls = ({ api, lifetime, report }: RestContext): RestCalls => {
  const call: RestCalls["call"] = (method, options, known, plan) =>
    checking(() => {
      checkOptions(method, options, [...known, "timeout"])
      return plan({ pool: "training", timeout: optionalTimeout(options.timeout), sdkMethod: officialName(method) })
    }).pipe(
      Effect.flatten,
      Effect.tapError(report),
      Effect.withSpan(`RestClient.${method}`, { kind: "client", captureStackTrace: false }),
      lifetime.run
    )
  return {
    call,
    ask: (method, read, options, known, describe) =>
      call(method, options, known, (common) => {
        const request = describe()
        return api.json(read, { ...common, ...request, method: request.body === undefined ? "GET" : "POST" })
      }),
    put: (method, options, describe) =>
      call(method, options, [], (common) => Effect.asVoid(api.call({ ...common, ...describe(), method: "PUT" })))
  }
}
