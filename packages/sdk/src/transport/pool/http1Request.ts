/** Writes an HTTP/1.1 request. Its header values have been checked. */
import { httpToken } from "../../core/config/headers.ts"
import type { Proxy } from "../../core/config/settings.ts"
import { proxyHeaders } from "./dial.ts"
import type { Outgoing } from "./driver.ts"
import { Explained } from "./failures.ts"
import { bodyLength } from "./messages.ts"

/** A request as it is written. `start` is Latin-1 text: the head, and the body too if that is small. */
export interface Message {
  readonly start: string
  readonly rest: Uint8Array | string | undefined
}

/** Up to this size, a body is written together with the head. */
const smallBody = 8192

/** The headers that are written first or last, from what the request really is. */
const ownHeaders = new Set(["host", "content-length", "transfer-encoding"])

const headerLine = (name: string, value: string): string => {
  if (httpToken.test(name)) return `${name}: ${value}\r\n`
  throw new Explained(`${JSON.stringify(name)} is not a name that HTTP allows for a header`)
}

const messageOf = ({ request, url, whole }: Outgoing, pathPrefix: string, fixedLines: string): Message => {
  const { body, headers, method } = request
  if (!httpToken.test(method)) throw new Explained(`${JSON.stringify(method)} is not an HTTP method`)
  let head = `${method} ${pathPrefix}${url.pathname}${url.search} HTTP/1.1\r\nhost: ${headers["host"] ?? url.host}\r\n`
  for (const name in headers) if (!ownHeaders.has(name)) head += headerLine(name, headers[name]!)
  if (whole && headers["accept-encoding"] === undefined) head += "accept-encoding: gzip\r\n"
  if (headers["connection"] === undefined) head += "connection: keep-alive\r\n"
  const length = bodyLength(request)
  head += length === undefined ? `${fixedLines}\r\n` : `${fixedLines}content-length: ${length}\r\n\r\n`
  if (body === undefined || length !== body.length || length > smallBody) return { start: head, rest: body }
  // A string with as many bytes as characters is ASCII.
  const text = typeof body === "string" ? body : Buffer.from(body.buffer, body.byteOffset, length).toString("latin1")
  return { start: head + text, rest: undefined }
}

/** Writes requests for an origin, or for a proxy that forwards them. It throws for one that HTTP cannot carry. */
export const messageWriter = (origin: URL, forwardTo: Proxy | undefined): ((outgoing: Outgoing) => Message) => {
  const pathPrefix = forwardTo === undefined ? "" : origin.origin
  const fixedLines = (forwardTo === undefined ? [] : proxyHeaders(forwardTo))
    .map((pair) => headerLine(...pair))
    .join("")
  return (outgoing) => messageOf(outgoing, pathPrefix, fixedLines)
}
