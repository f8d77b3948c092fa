import type { RawApi as Core } from "@tinkex/sdk"
import type { Bridge } from "./bridge.ts"
import type { CallOptions } from "./signals.ts"

/**
 * Calls to routes that have no method of their own. A path is relative to the base URL, such as `/api/v1/healthz`.
 * A body is sent as JSON with its keys as written: a field that is `undefined` is omitted, and `null` is sent.
 */
export interface RawApi {
  readonly get: (path: string, options?: Core.Options & CallOptions) => Promise<Core.Response>
  readonly post: (path: string, body?: unknown, options?: Core.BodyOptions & CallOptions) => Promise<Core.Response>
  readonly put: (path: string, body?: unknown, options?: Core.BodyOptions & CallOptions) => Promise<Core.Response>
  readonly delete: (path: string, options?: Core.Options & CallOptions) => Promise<Core.Response>
}

export const wrapRawApi = (bridge: Bridge<never>, api: Core.RawApi): RawApi => ({
  get: bridge.method(api.get),
  post: bridge.method(api.post),
  put: bridge.method(api.put),
  delete: bridge.method(api.delete)
})
