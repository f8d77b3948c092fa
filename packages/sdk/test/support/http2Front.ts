import { Effect } from "effect"
import * as http from "node:http"
import * as http2 from "node:http2"
import { certificates } from "./certificates.ts"
import { listen } from "./listen.ts"

const hopByHop = new Set(["connection", "keep-alive", "transfer-encoding"])
const endToEnd = (headers: http.IncomingHttpHeaders) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !name.startsWith(":") && !hopByHop.has(name)))

/**
 * Puts HTTP/2 and TLS in front of a plain-HTTP server until the scope closes. Give a client the `baseUrl` and `ca` of
 * the result. When the server behind cuts a connection, the stream is reset.
 */
export const startHttp2Front = (upstreamUrl: string, options: { maxConcurrentStreams?: number } = {}) =>
  Effect.gen(function* () {
    const { ca, cert, key } = certificates()
    const { hostname, port, pathname } = new URL(upstreamUrl)
    const agent = yield* Effect.acquireRelease(
      Effect.sync(() => new http.Agent({ keepAlive: true, timeout: 60_000 })),
      (agent) => Effect.sync(() => agent.destroy())
    )
    const sessions = new Set<http2.ServerHttp2Session>()
    const settings = { maxConcurrentStreams: options.maxConcurrentStreams ?? 100 }
    const server = http2.createSecureServer({ cert, key, settings, maxSessionMemory: 1024 })

    server.on("session", (session) => {
      sessions.add(session)
      session.on("close", () => sessions.delete(session))
    })
    server.on("stream", (stream, headers) => {
      const cut = (error: Error) => stream.destroy(error)
      const target = { hostname, port, agent, method: headers[":method"], path: headers[":path"] }
      const upstream = http.request({ ...target, headers: endToEnd(headers) }, (reply) => {
        if (stream.destroyed || stream.closed) return
        stream.respond({ ...endToEnd(reply.headers), ":status": reply.statusCode })
        reply.on("error", cut).pipe(stream)
      })
      stream.on("error", () => {}).on("close", () => upstream.destroy())
      stream.pipe(upstream.on("error", cut))
    })

    const listening = yield* listen(server)
    return {
      ...listening,
      ca,
      baseUrl: `https://127.0.0.1:${listening.port}${pathname.replace(/\/$/, "")}`,
      /** Sends GOAWAY on every connection: streams that have begun finish, and later ones are refused. */
      goAway: () => {
        for (const session of sessions) session.close()
      }
    }
  })
