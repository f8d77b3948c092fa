/** What HTTP/1.1 and HTTP/2 messages have in common. */
import type { HttpRequest } from "./types.ts"

/** The `content-length` of a request, if it should have one. Gateways refuse a POST that has none. */
export const bodyLength = ({ method, body }: HttpRequest): number | undefined => {
  if (body !== undefined) return Buffer.byteLength(body)
  return method === "POST" || method === "PUT" ? 0 : undefined
}
