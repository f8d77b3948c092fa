/** Opens sockets: direct, to a proxy, or through a proxy's tunnel, with TLS where the scheme asks for it. */
import * as Redacted from "effect/Redacted"
import { readFileSync } from "node:fs"
import type { Socket } from "node:net"
import type { SecureContext } from "node:tls"
import type { Proxy } from "../../core/config/settings.ts"
import { portOf } from "../../core/urls.ts"
import { explain, Explained, proxyRefusedCredentials } from "./failures.ts"

/** Connects, offering `protocols` by ALPN. Aborting destroys a socket that is not yet ready. */
export type Dial = (protocols: ReadonlyArray<string>, signal: AbortSignal) => Promise<Socket>

/** The TLS settings that trust the pool's authorities, and those in `more`. */
type Trust = (more?: string) => SecureContext

/** Lets the system notice a connection that a router dropped while it was idle. */
const keepAliveDelay = 30_000

/** Passing `ca` replaces Node's default authorities, so they must be passed too. */
const defaultAuthorities = (): ReadonlyArray<string> => {
  const tls: { rootCertificates: ReadonlyArray<string>; getCACertificates?: () => Array<string> } =
    process.getBuiltinModule("node:tls")
  if (tls.getCACertificates !== undefined) return tls.getCACertificates()
  const extraFile = process.env["NODE_EXTRA_CA_CERTS"]
  try {
    return extraFile ? [...tls.rootCertificates, readFileSync(extraFile, "utf8")] : tls.rootCertificates
  } catch {
    // Node has already warned of this file, at start-up.
    return tls.rootCertificates
  }
}

/** Reading Node's authorities again is slow, and the pools of a process mostly trust the same ones. */
let lastContext: { readonly pem: string; readonly context: SecureContext } | undefined

const contextTrusting = (pem: string): SecureContext => {
  const tls = process.getBuiltinModule("node:tls")
  if (pem === "") return tls.createSecureContext()
  if (lastContext?.pem !== pem) {
    lastContext = { pem, context: tls.createSecureContext({ ca: [...defaultAuthorities(), pem] }) }
  }
  return lastContext.context
}

export const makeTrust = (ca: string | undefined): Trust => {
  const contexts = new Map<string | undefined, SecureContext>()
  return (more) => {
    const context = contexts.get(more) ?? contextTrusting([ca, more].join("\n").trim())
    contexts.set(more, context)
    return context
  }
}

const withoutBrackets = (host: string): string => host.replace(/^\[|\]$/g, "")

export const proxyName = ({ host, port }: Proxy): string =>
  host.includes(":") ? `[${withoutBrackets(host)}]:${port}` : `${host}:${port}`

export const proxyHeaders = (proxy: Proxy): Array<[name: string, value: string]> =>
  proxy.headers.map(([name, value]) => [name, Redacted.value(value)])

/** Waits for one step of connecting, and destroys the socket if the step fails or is aborted. */
export const step = (
  socket: Socket,
  signal: AbortSignal,
  begin: (done: () => void, fail: (error: Error) => void) => void
): Promise<Socket> =>
  new Promise((resolve, reject) => {
    const detach = (): void => {
      signal.removeEventListener("abort", closed)
      socket.off("error", fail).off("close", closed)
    }
    const fail = (error: Error): void => {
      detach()
      socket.destroy()
      reject(error)
    }
    const closed = (): void => fail(new Explained("the connection closed while it was being set up"))
    // The second listener stays, so that an error between two owners of the socket cannot crash the process.
    socket.on("error", fail).on("close", closed)
    if (!socket.listeners("error").includes(ignore)) socket.on("error", ignore)
    if (signal.aborted || socket.destroyed) return closed()
    signal.addEventListener("abort", closed)
    try {
      begin(() => {
        detach()
        resolve(socket)
      }, fail)
    } catch (error) {
      fail(explain(error))
    }
  })

const ignore = (): void => {}

const connect = (host: string, port: number, signal: AbortSignal): Promise<Socket> => {
  const socket = process.getBuiltinModule("node:net").connect({
    host: withoutBrackets(host),
    port,
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: keepAliveDelay
  })
  return step(socket, signal, (done) => socket.once("connect", done))
}

const secure = (
  plain: Socket,
  name: string,
  secureContext: SecureContext,
  protocols: ReadonlyArray<string>,
  signal: AbortSignal
): Promise<Socket> => {
  const host = withoutBrackets(name)
  const socket = process.getBuiltinModule("node:tls").connect({
    socket: plain,
    host,
    // An address is not allowed as a server name.
    ...(process.getBuiltinModule("node:net").isIP(host) === 0 && { servername: host }),
    secureContext,
    ALPNProtocols: [...protocols]
  })
  socket.once("close", () => plain.destroy())
  return step(socket, signal, (done) => socket.once("secureConnect", done))
}

/** Dials the proxy itself, which then takes whole requests or opens a tunnel. */
export const dialProxy =
  (proxy: Proxy, trust: Trust): Dial =>
  async (_protocols, signal) => {
    const { ca, servername } = proxy.connectOptions
    try {
      const context = proxy.scheme === "https" ? trust(ca) : undefined
      const socket = await connect(proxy.host, proxy.port, signal)
      return context === undefined
        ? socket
        : await secure(socket, servername ?? proxy.host, context, ["http/1.1"], signal)
    } catch (error) {
      const { message, permanent, cause } = explain(error, "proxy")
      throw new Explained(`could not reach the proxy ${proxyName(proxy)}: ${message}`, { permanent, cause })
    }
  }

const tunnel = (socket: Socket, proxy: Proxy, origin: URL, signal: AbortSignal): Promise<Socket> =>
  step(socket, signal, (done, fail) => {
    const target = `${origin.hostname}:${portOf(origin)}`
    process
      .getBuiltinModule("node:http")
      .request({
        method: "CONNECT",
        path: target,
        headers: ["host", target, "connection", "keep-alive", ...proxyHeaders(proxy).flat()],
        createConnection: () => socket
      })
      .on("error", fail)
      .on("connect", ({ statusCode = 0 }) => {
        if (statusCode >= 200 && statusCode < 300) done()
        else if (statusCode === 407) fail(proxyRefusedCredentials(proxyName(proxy)))
        else {
          const remedy = "Check the URL, and that the proxy allows this host"
          fail(new Explained(`the proxy ${proxyName(proxy)} opened no tunnel to ${target} (${statusCode}). ${remedy}`))
        }
      })
      .end()
  })

/** Dials an origin, through a tunnel if there is a proxy. */
export const dialOrigin =
  (origin: URL, proxy: Proxy | undefined, trust: Trust): Dial =>
  async (protocols, signal) => {
    const context = origin.protocol === "https:" ? trust() : undefined
    const socket =
      proxy === undefined
        ? await connect(origin.hostname, portOf(origin), signal)
        : await tunnel(await dialProxy(proxy, trust)(protocols, signal), proxy, origin, signal)
    return context === undefined ? socket : secure(socket, origin.hostname, context, protocols, signal)
  }
