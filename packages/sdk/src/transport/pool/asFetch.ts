/** The pool as a `fetch` function, so that other libraries get its proxy, authorities and timeouts. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import { connectionError, Explained } from "./failures.ts"
import type { HttpRequest, OpenResponse, Service } from "./types.ts"

const maxRedirects = 20
const methods = ["GET", "HEAD", "POST", "PUT", "DELETE"] as const
const redirectStatuses = new Set([301, 302, 303, 307, 308])
const bodilessStatuses = new Set([204, 205, 304])
const credentialHeaders = ["authorization", "cookie", "x-api-key", "cf-access-client-id", "cf-access-client-secret"]

const run = async <A, E>(effect: Effect.Effect<A, E>, signal: AbortSignal): Promise<A> => {
  signal.throwIfAborted()
  const exit = await Effect.runPromiseExit(effect, { signal })
  if (Exit.isSuccess(exit)) return exit.value
  signal.throwIfAborted()
  throw Cause.squash(exit.cause)
}

const refusal = ({ method, url }: HttpRequest, reason: string): Error =>
  connectionError(method, new URL(url), new Explained(reason, { permanent: true }))

const redirected = (request: HttpRequest, status: number, location: string): HttpRequest => {
  if (!URL.canParse(location, request.url)) throw refusal(request, "it was redirected to an invalid URL")
  const target = new URL(location, request.url)
  const headers = { ...request.headers }
  if (target.origin !== new URL(request.url).origin) for (const name of credentialHeaders) delete headers[name]
  const becomesGet = status === 303 ? request.method !== "HEAD" : status < 303 && request.method === "POST"
  if (!becomesGet) return { ...request, url: target.href, headers }
  delete headers["content-type"]
  delete headers["content-length"]
  return { ...request, url: target.href, headers, method: "GET", body: undefined }
}

const bodyOf = (reply: OpenResponse, signal: AbortSignal, close: () => void): ReadableStream<Uint8Array> => {
  const finish = (): void => {
    signal.removeEventListener("abort", finish)
    close()
  }
  signal.addEventListener("abort", finish)
  return new ReadableStream({
    pull: async (controller) => {
      const chunk = await run(reply.read, signal).catch((error: unknown) => {
        finish()
        throw error
      })
      if (chunk !== undefined) return controller.enqueue(chunk)
      finish()
      controller.close()
    },
    cancel: finish
  })
}

/**
 * Replies are streamed; a request's body is read into memory first. Redirects are followed, without credentials once
 * they leave the origin. `timeout` is in milliseconds, for the headers and then for each silence.
 */
export const asFetch =
  (service: Service, { timeout }: { readonly timeout: number }): typeof fetch =>
  async (input, init) => {
    const given = new Request(input, init)
    // The Request's own signal follows the caller's only for as long as the Request is not collected.
    const signal = init?.signal ?? (input instanceof Request ? input.signal : given.signal)
    const method = methods.find((known) => known === given.method)
    if (method === undefined) throw new TypeError(`The method ${given.method} is not supported.`)
    const body = given.body === null ? undefined : new Uint8Array(await given.arrayBuffer())
    const headers = Object.fromEntries(given.headers)
    let request: HttpRequest = { method, url: given.url, headers, body, pool: "default", timeout }

    for (let redirects = 0; ; redirects++) {
      const scope = Effect.runSync(Scope.make())
      const close = (): void => void Effect.runFork(Scope.close(scope, Exit.void))
      try {
        const reply = await run(Scope.extend(service.open(request), scope), signal)
        const { status } = reply
        const location = reply.headers["location"]
        if (given.redirect !== "manual" && redirectStatuses.has(status) && location !== undefined) {
          if (given.redirect === "error") throw refusal(request, "it was redirected")
          if (redirects === maxRedirects) throw refusal(request, `it was redirected more than ${maxRedirects} times`)
          request = redirected(request, status, location)
          close()
          continue
        }
        const hasBody = request.method !== "HEAD" && !bodilessStatuses.has(status)
        if (!hasBody) close()
        const response = new Response(hasBody ? bodyOf(reply, signal, close) : null, { status })
        for (const [name, value] of Object.entries(reply.headers)) {
          if (value !== undefined) response.headers.set(name, value)
        }
        return Object.defineProperties(response, { url: { value: request.url }, redirected: { value: redirects > 0 } })
      } catch (error) {
        close()
        throw error
      }
    }
  }
