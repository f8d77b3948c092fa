import { Effect } from "effect"
import * as http from "node:http"
import * as https from "node:https"
import { connect } from "node:net"
import { certificates } from "./certificates.ts"
import { listen } from "./listen.ts"

/** A request as the proxy got it. `target` is `host:port` for CONNECT, and otherwise the whole URL. */
export interface ProxiedRequest {
  readonly method: string
  readonly target: string
  readonly headers: http.IncomingHttpHeaders
}

/**
 * A proxy that tunnels and forwards, to loopback only, until the scope closes. With `authorization` it answers 407
 * unless `proxy-authorization` has that value. With `secure` it is itself reached over TLS.
 */
export const startProxy = (options: { secure?: boolean; authorization?: string } = {}) =>
  Effect.gen(function* () {
    const seen: Array<ProxiedRequest> = []
    const { cert, key } = certificates()
    const server: http.Server = options.secure ? https.createServer({ cert, key }) : http.createServer()

    const refusal = ({ method = "", url = "", headers }: http.IncomingMessage, target: URL) => {
      seen.push({ method, target: url, headers })
      if (options.authorization !== undefined && headers["proxy-authorization"] !== options.authorization) return 407
      return ["127.0.0.1", "localhost"].includes(target.hostname) ? undefined : 403
    }

    server.on("request", (request, response) => {
      const target = new URL(request.url ?? "")
      const status = refusal(request, target)
      if (status !== undefined) return void response.writeHead(status).end()
      const { "proxy-authorization": _credentials, ...headers } = request.headers
      const upstream = http.request(target, { method: request.method, headers, agent: false }, (reply) => {
        reply.on("error", () => response.destroy()).pipe(response.writeHead(reply.statusCode ?? 502, reply.headers))
      })
      request.pipe(upstream.on("error", () => response.destroy()))
      response.on("close", () => upstream.destroy())
    })

    server.on("connect", (request, client) => {
      client.on("error", () => {})
      const target = new URL(`http://${request.url}`)
      const status = refusal(request, target)
      if (status !== undefined) return void client.end(`HTTP/1.1 ${status} ${http.STATUS_CODES[status]}\r\n\r\n`)
      const upstream = connect({ port: Number(target.port), host: "127.0.0.1", noDelay: true }, () => {
        client.write("HTTP/1.1 200 Connection established\r\n\r\n")
        client.pipe(upstream).pipe(client)
      })
      upstream.on("error", () => client.destroy())
      client.on("close", () => upstream.destroy())
    })

    const listening = yield* listen(server)
    return { ...listening, url: `${options.secure ? "https" : "http"}://127.0.0.1:${listening.port}`, seen }
  })
