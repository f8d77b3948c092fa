/** HTTP/1.1 over kept-alive sockets. The dialler does any TLS, so it serves both schemes. */
import type { Socket } from "node:net"
import type { Proxy } from "../../core/config/settings.ts"
import { codeOf } from "../../core/Files.ts"
import type { Driver, Exchange, Outgoing, ReplyHeaders } from "./driver.ts"
import { type Dial, proxyName } from "./dial.ts"
import { proxyRefusedCredentials } from "./failures.ts"
import { Http1Connection, type Receiver } from "./http1Connection.ts"
import { type Message, messageWriter } from "./http1Request.ts"

interface Http1Options {
  readonly origin: URL
  readonly dial: Dial
  readonly maxIdle: number
  /** The proxy that `dial` reaches, if requests are handed to it whole. */
  readonly forwardTo?: Proxy | undefined
  /** A socket that is already connected. */
  readonly first?: Socket | undefined
}

const isReset = (error: unknown): boolean => codeOf(error) === "ECONNRESET" || codeOf(error) === "EPIPE"

/** The connections of one driver. */
class Connections {
  readonly options: Http1Options
  readonly messageOf: (outgoing: Outgoing) => Message
  readonly all = new Set<Http1Connection>()
  /** The last is taken first, since it is the least likely to have been closed. */
  private idle: Array<Http1Connection> = []

  constructor(options: Http1Options) {
    this.options = options
    this.messageOf = messageWriter(options.origin, options.forwardTo)
    if (options.first !== undefined) this.idle.push(this.adopt(options.first))
  }

  adopt(socket: Socket): Http1Connection {
    const connection = new Http1Connection(socket, this.keep)
    this.all.add(connection)
    socket.once("close", () => {
      this.all.delete(connection)
      const at = this.idle.indexOf(connection)
      if (at >= 0) this.idle.splice(at, 1)
    })
    return connection
  }

  takeIdle(): Http1Connection | undefined {
    for (let connection; (connection = this.idle.pop()); connection.destroy()) if (connection.usable) return connection
    return undefined
  }

  /** Whatever killed one idle connection has probably killed the others. */
  dropIdle(): void {
    for (const connection of this.idle.splice(0)) connection.destroy()
  }

  private readonly keep = (connection: Http1Connection): void => {
    if (this.idle.length < this.options.maxIdle) this.idle.push(connection)
    else connection.destroy()
  }
}

/** A request, across its one replay. */
class Job implements Exchange, Receiver {
  private readonly connections: Connections
  private readonly outgoing: Outgoing
  private mayReplay: boolean
  private connection: Http1Connection | undefined
  private dialling: AbortController | undefined

  constructor(connections: Connections, outgoing: Outgoing) {
    this.connections = connections
    this.outgoing = outgoing
    this.mayReplay = outgoing.request.once !== true
  }

  /** Throws if the request cannot be written. It keeps no copy of it, since a replay is rare. */
  start(): void {
    const message = this.connections.messageOf(this.outgoing)
    const idle = this.connections.takeIdle()
    if (idle !== undefined) return this.sendOn(idle, message)
    const { signal } = (this.dialling = new AbortController())
    this.connections.options.dial(["http/1.1"], signal).then(
      (socket) => {
        this.dialling = undefined
        if (signal.aborted) socket.destroy()
        else this.sendOn(this.connections.adopt(socket), message)
      },
      (error: unknown) => this.outgoing.onError(error)
    )
  }

  onHead(status: number, headers: ReplyHeaders): void {
    const { forwardTo } = this.connections.options
    if (status === 407 && forwardTo !== undefined) this.outgoing.onError(proxyRefusedCredentials(proxyName(forwardTo)))
    else this.outgoing.onHead(status, headers)
  }

  onData(chunk: Uint8Array): void {
    this.outgoing.onData(chunk)
  }

  onEnd(): void {
    this.connection = undefined
    this.outgoing.onEnd()
  }

  onLost(cause: unknown, wasStale: boolean): void {
    this.connection = undefined
    if (!wasStale || !this.mayReplay || !isReset(cause)) return this.outgoing.onError(cause)
    // The server closed a kept-alive connection just as we took it.
    this.mayReplay = false
    this.connections.dropIdle()
    this.start()
  }

  abort(timedOut: boolean): void {
    this.connection?.destroy()
    this.connection = undefined
    this.dialling?.abort()
    if (timedOut) this.connections.dropIdle()
  }

  pause(): void {
    this.connection?.pause()
  }

  resume(): void {
    this.connection?.resume()
  }

  private sendOn(connection: Http1Connection, message: Message): void {
    this.connection = connection
    connection.send(message, this.outgoing.request.method === "HEAD", this)
  }
}

export const http1Driver = (options: Http1Options): Driver => {
  const connections = new Connections(options)
  return {
    send: (outgoing) => {
      const job = new Job(connections, outgoing)
      job.start()
      return job
    },
    connections: () => connections.all.size,
    close: () => {
      for (const connection of connections.all) connection.destroy()
    }
  }
}
