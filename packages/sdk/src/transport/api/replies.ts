/** Reads replies: a success into a typed value, a failure into an error that a person can act on. */
import { Mismatch, type Reader } from "@tinkex/protocol/internal"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import { isRecord } from "effect/Predicate"
import { ApiStatusError, type ErrorCategory, InvalidResponseError, isUserStatus } from "../../core/errors.ts"
import type { HttpResponse } from "../HttpPool.ts"
import type { Parsed } from "./call.ts"

const utf8 = new TextDecoder()
const longestExcerpt = 300
const longestMessage = 4000

export const textOf = (response: HttpResponse): string => utf8.decode(response.body)

export const isProtobuf = (response: HttpResponse): boolean =>
  response.headers["content-type"]?.includes("protobuf") === true

/** JSON if it parses, else the text itself, and undefined if it is blank. */
export const looseJson = (text: string): unknown => {
  if (text.trim() === "") return undefined
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
}

const cut = (text: string, length: number): string => (text.length > length ? `${text.slice(0, length)}…` : text)

const spellOutField = (item: unknown): string => {
  if (!isRecord(item) || typeof item["msg"] !== "string") return JSON.stringify(item)
  return Array.isArray(item["loc"]) ? `${item["loc"].join(".")}: ${item["msg"]}` : item["msg"]
}

/** What an error body says, if anything. */
export const explanationOf = (data: unknown): string | undefined => {
  if (typeof data === "string") return cut(data.replace(/\s+/g, " ").trim(), longestExcerpt) || undefined
  if (!isRecord(data)) return undefined
  for (const value of [data["detail"], data["message"], data["error"]]) {
    if (typeof value === "string" && value.trim() !== "") return cut(value, longestMessage)
    if (Array.isArray(value) && value.length > 0) return cut(value.map(spellOutField).join("; "), longestMessage)
    if (isRecord(value)) return explanationOf(value) ?? cut(JSON.stringify(value), longestExcerpt)
  }
  return undefined
}

export const categoryOf = (label: unknown): ErrorCategory => {
  const name = typeof label === "string" ? label.trim().toLowerCase() : ""
  return name === "user" || name === "server" ? name : "unknown"
}

const retryAfterOf = (headers: HttpResponse["headers"], now: number): number | undefined => {
  const numberIn = (text: string | undefined): number => (text?.trim() ? Number(text) : NaN)
  const after = headers["retry-after"]
  const candidates = [numberIn(headers["retry-after-ms"]), numberIn(after) * 1000]
  if (after !== undefined && Number.isNaN(numberIn(after))) candidates.push(Date.parse(after) - now)
  return candidates.find((millis) => Number.isFinite(millis) && millis >= 0)
}

/** `scrub` removes secrets that the server echoes. `now` is the wall clock, for a `Retry-After` date. */
export const statusError = (
  response: HttpResponse,
  scrub: (text: string) => string,
  now: number,
  remedy?: (explanation: string | undefined) => string | undefined
): ApiStatusError => {
  const { headers, status } = response
  const data = looseJson(scrub(textOf(response)))
  const label = isRecord(data) ? data["category"] : undefined
  const inferred = isUserStatus(status) ? "user" : status >= 500 ? "server" : "unknown"
  const shouldRetry = headers["x-should-retry"]?.trim().toLowerCase()
  const explanation = explanationOf(data)
  const advice = remedy?.(explanation)
  return new ApiStatusError({
    message: `${explanation ?? `HTTP ${status}`}${advice === undefined ? "" : ` (${advice})`}`,
    status,
    category: label === undefined ? inferred : categoryOf(label),
    data,
    retryAfterMs: retryAfterOf(headers, now),
    requestId: headers["x-request-id"],
    shouldRetry: shouldRetry === "true" ? true : shouldRetry === "false" ? false : undefined
  })
}

export const hasStatus = (error: unknown, ...statuses: ReadonlyArray<number>): error is ApiStatusError =>
  error instanceof ApiStatusError && statuses.includes(error.status)

/** Whether the server surely did not take the work. A 5xx may come from a gateway that lost the real reply. */
export const isRefusal = (error: unknown): boolean => error instanceof ApiStatusError && error.status < 500

/** Whether the server does not have the route, as self-hosted servers often do not. */
export const isMissingRoute = (error: unknown): error is ApiStatusError => hasStatus(error, 404, 405, 501)

export const unreadable = (what: string, why: string, cause?: unknown): InvalidResponseError =>
  new InvalidResponseError({
    message: `Could not read the server's reply to ${what}: ${why}`,
    category: "server",
    cause
  })

/** A body that cannot be parsed at all. It was probably cut short or replaced on the way, so asking again may help. */
export const garbled = (what: string, why: string): InvalidResponseError =>
  unreadable(what, why, new SyntaxError("The body cannot be parsed"))

export const isGarbled = (error: unknown): boolean =>
  error instanceof InvalidResponseError && error.cause instanceof SyntaxError

/** The body as JSON. A reply may hold a token, so none of it goes into the error. */
export const jsonOf = (what: string, response: Parsed): Either.Either<unknown, InvalidResponseError> => {
  if (response.json !== undefined) return Either.right(response.json)
  try {
    return Either.right<unknown>(JSON.parse(textOf(response)))
  } catch {
    const found = `${response.body.length} bytes of ${response.headers["content-type"] ?? "an unnamed type"}`
    return Either.left(garbled(what, `expected JSON, got ${found}. Check baseUrl, and any proxy in between`))
  }
}

/** Checks the form of parsed JSON. */
export const decode = <A>(what: string, read: Reader<A>, json: unknown): Effect.Effect<A, InvalidResponseError> => {
  try {
    return Effect.succeed(read(json))
  } catch (error) {
    return error instanceof Mismatch ? Effect.fail(unreadable(what, error.message)) : Effect.die(error)
  }
}

/** Reads a reply's body as JSON of a known form. */
export const decodeReply = <A>(
  what: string,
  read: Reader<A>,
  response: Parsed
): Effect.Effect<A, InvalidResponseError> => {
  const json = jsonOf(what, response)
  return Either.isRight(json) ? decode(what, read, json.right) : Effect.fail(json.left)
}
