/** Calls to routes that have no method of their own, with the client's key, retries, pools and events. */
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type { PoolType } from "../core/Config.ts"
import type { TinkerError } from "../core/errors.ts"
import type * as Multipart from "../transport/Multipart.ts"

/** The options of a raw call. */
export interface Options {
  /** Wins over `defaultQuery` and over a query written in the path. */
  readonly query?: Readonly<Record<string, string | number | boolean | undefined>> | undefined
  /** Wins over `defaultHeaders`. */
  readonly headers?: Readonly<Record<string, string>> | undefined
  /** The deadline of one attempt. @default the `timeout` setting */
  readonly timeout?: Duration.DurationInput | undefined
  /** @default the `maxRetries` setting */
  readonly maxRetries?: number | undefined
  /** The lane that carries it. @default "default" */
  readonly pool?: PoolType | undefined
  /** Added to the call's events. */
  readonly metadata?: Readonly<Record<string, unknown>> | undefined
}

/** The options of a raw call that has a body. */
export interface BodyOptions extends Options {
  /** Makes the request `multipart/form-data`, with the body as its fields. */
  readonly files?: Multipart.Files | undefined
}

/** A successful reply. */
export interface Response {
  /** Parsed JSON, the text of a `text/*` reply, or else bytes. Undefined if the body is empty. */
  readonly data: unknown
  readonly status: number
  /** Names are lower-case. */
  readonly headers: Readonly<Record<string, string | undefined>>
  readonly retryCount: number
  /** Milliseconds, retries included. */
  readonly elapsed: number
}

/**
 * A path is relative to the base URL, such as `/api/v1/healthz`. A body is sent as JSON with its keys as written:
 * a field that is `undefined` is omitted, and one that is `null` is sent.
 */
export interface RawApi {
  readonly get: (path: string, options?: Options) => Effect.Effect<Response, TinkerError>
  readonly post: (path: string, body?: unknown, options?: BodyOptions) => Effect.Effect<Response, TinkerError>
  readonly put: (path: string, body?: unknown, options?: BodyOptions) => Effect.Effect<Response, TinkerError>
  readonly delete: (path: string, options?: Options) => Effect.Effect<Response, TinkerError>
}
