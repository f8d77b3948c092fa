import { isRecord } from "effect/Predicate"
import type { Route } from "../Faults.ts"
import type { LoggedRequest, Operation, TelemetryBatch } from "../Inspection.ts"
import { credentialKind } from "./Auth.ts"
import type { Request } from "./exchange.ts"
import { Recent } from "./Recent.ts"

export type RequestEntry = { -readonly [Field in keyof LoggedRequest]: LoggedRequest[Field] }

const redacted = "[REDACTED]"
const secretName = /auth|key|token|secret|password|cookie|credential|signature/i
const maxLoggedBytes = 64 * 2 ** 20

const masked = (entries: Iterable<readonly [string, string | undefined]>): Record<string, string> =>
  Object.fromEntries(
    Array.from(entries, ([name, value = ""]) => {
      const isSecret = secretName.test(name) && name !== "x-idempotency-key"
      return [name, isSecret ? redacted : value]
    })
  )

export const describeRequest = (request: Request, url: URL, route: Route | undefined, time: number): RequestEntry => ({
  time,
  method: request.method,
  route,
  path: url.pathname,
  query: masked(url.searchParams),
  headers: masked(Object.entries(request.headers)),
  credential: credentialKind(request.headers),
  body: undefined,
  modelId: undefined,
  seqId: undefined,
  status: undefined,
  fault: undefined
})

export const describeBody = (entry: RequestEntry, body: unknown): void => {
  entry.body = body
  if (!isRecord(body)) return
  if (body.weights_access_token) entry.body = { ...body, weights_access_token: redacted }
  const modelId = body.model_id ?? body.modelId
  const seqId = body.seq_id ?? body.seqId
  if (typeof modelId === "string") entry.modelId = modelId
  if (typeof seqId === "number" || typeof seqId === "string") entry.seqId = seqId
}

/** The latest of what happened, for inspection. Each entry is its own key. */
export class History {
  readonly requests: Recent<RequestEntry, RequestEntry>
  readonly operations: Recent<Operation, Operation>
  readonly telemetry: Recent<TelemetryBatch, TelemetryBatch>

  constructor(size: number) {
    this.requests = new Recent(size, maxLoggedBytes)
    this.operations = new Recent(size)
    this.telemetry = new Recent(size, maxLoggedBytes)
  }
}
