/** Readers for what goes into headers and URLs. Any of it may be secret, so no value is ever echoed. */
import { isArray } from "@tinkex/protocol/internal"
import * as Redacted from "effect/Redacted"
import { all, fail, isPlainObject, isUnset, listOf, type Reader } from "./readers.ts"

export const missingKey = "apiKey is required. Pass the apiKey option or set the TINKER_API_KEY env var"

/** Text, whether or not it is `Redacted`. */
export const reveal = (value: unknown): unknown => (Redacted.isRedacted(value) ? Redacted.value(value) : value)

const headerValue: Reader<string> = (value, name) => {
  const plain = reveal(value)
  if (typeof plain !== "string") return fail(`${name} must be a string`)
  if (/^[\t -~]*$/.test(plain.trim())) return plain.trim()
  return fail(`${name} has a line break or another character that an HTTP header cannot carry. Use printable ASCII`)
}

export const filledHeaderValue: Reader<string> = (value, name) =>
  headerValue(value, name) || fail(`${name} must not be blank`)

export const secret: Reader<Redacted.Redacted> = (value, name) => Redacted.make(filledHeaderValue(value, name))

/** A blank key is an error: falling back to another key could bill the wrong account. */
export const apiKey: Reader<Redacted.Redacted> = (value, name) =>
  Redacted.make(headerValue(value, name) || fail(missingKey))

/** Setting one of these would break the framing of a request. */
const transportHeaders = new Set(["connection", "content-length", "keep-alive", "transfer-encoding", "upgrade"])

/** The form of a header's name, and of a method. */
export const httpToken: RegExp = /^[\w!#$%&'*+.^`|~-]+$/

const headerName: Reader<string> = (value, name) => {
  const header = typeof value === "string" ? value.trim().toLowerCase() : ""
  if (!httpToken.test(header)) {
    return fail(`${name} has a header name that is blank or not valid. Use letters, digits and hyphens`)
  }
  return transportHeaders.has(header) ? fail(`${name} cannot set ${header}, which belongs to the connection`) : header
}

const scalar: Reader<string> = (value, name) => {
  const plain = reveal(value)
  if (typeof plain === "string") return plain
  if (typeof plain === "boolean" || (typeof plain === "number" && Number.isFinite(plain))) return String(plain)
  return fail(`${name} must be a string, a number or a boolean`)
}

const mapOf =
  <A>(readKey: Reader<string>, read: Reader<A>): Reader<Readonly<Record<string, A>>> =>
  (value, name) => {
    if (!isPlainObject(value)) return fail(`${name} must be a plain object, such as {"x-env":"1"}`)
    const checks = Object.entries(value)
      .filter(([, item]) => !isUnset(item))
      .map(([given, item]) => () => {
        const key = readKey(given, name)
        return [key, read(item, `${name}[${JSON.stringify(key)}]`)] as const
      })
    return Object.freeze(Object.fromEntries(all(checks)))
  }

export const headerMap: Reader<Readonly<Record<string, Redacted.Redacted>>> = mapOf(headerName, (value, name) =>
  Redacted.make(headerValue(scalar(value, name), name))
)

export const queryMap: Reader<Readonly<Record<string, string>>> = mapOf(
  (key, name) => (typeof key === "string" && key.trim() !== "" ? key : fail(`${name} has a blank key`)),
  scalar
)

export type HeaderPairs = ReadonlyArray<readonly [name: string, value: Redacted.Redacted]>

export const headerPairs: Reader<HeaderPairs> = (value, name) => {
  const isPair = (item: unknown): boolean => isArray(item) && item.length === 2
  if (!isArray(value) || !value.every(isPair)) return fail(`${name} must be an array of [name, value] string pairs`)
  return listOf((item, at) => {
    const [header, content] = isArray(item) ? item : []
    return Object.freeze([headerName(header, at), Redacted.make(headerValue(content, at))] as const)
  })(value, name)
}

export const baseUrl: Reader<string> = (value, name) => {
  const given = value instanceof URL ? value.href : typeof value === "string" ? value.trim() : ""
  if (!/^https?:\/\/[^\s/\\]\S*$/i.test(given) || !URL.canParse(given)) {
    return fail(`${name} must be an http or https URL with a host, such as http://localhost:4000`)
  }
  const url = new URL(given)
  if (url.username !== "" || url.password !== "") {
    return fail(`${name} must not hold a user name or password. Use apiKey, or an authorization in defaultHeaders`)
  }
  if (url.search !== "" || url.hash !== "") {
    return fail(`${name} must not have a query or a fragment. Put query parameters in defaultQuery`)
  }
  return url.origin + url.pathname.replace(/\/+$/, "")
}
