/** One HTTP/1.1 connection, which carries one request at a time. */
import type { Socket } from "node:net"
import type { Outgoing, ReplyHeaders } from "./driver.ts"
import { cutShort } from "./failures.ts"
import { ReplyReader } from "./http1Reply.ts"
import type { Message } from "./http1Request.ts"

/** Who waits for the reply. */
export interface Receiver extends Pick<Outgoing, "onHead" | "onData" | "onEnd"> {
  /** `wasStale` is true if a connection that had worked was lost before any of the reply came. */
  onLost(cause: unknown, wasStale: boolean): void
}

/** A server may close a connection a little before the time that it named. */
const idleMargin = 1000

const hungUp = (): Error => Object.assign(new Error("socket hang up"), { code: "ECONNRESET" })

export class Http1Connection {
  private readonly socket: Socket
  private readonly onIdle: (connection: Http1Connection) => void
  private receiver: Receiver | undefined
  private reader: ReplyReader | undefined
  private status = 0
  private hasBody = false
  private hasAnswered = false
  /** How long the server keeps an idle connection, in milliseconds. */
  private keptFor = Infinity
  private idleSince = 0

  constructor(socket: Socket, onIdle: (connection: Http1Connection) => void) {
    this.socket = socket
    this.onIdle = onIdle
    socket
      .unref()
      .on("data", (bytes: Buffer) => this.read(bytes))
      .on("end", () => (this.reader?.endsAtClose ? this.complete(false) : this.lose(hungUp())))
      .on("error", (error) => this.lose(error))
      .on("close", () => this.lose(hungUp()))
      // A proxy's tunnel is handed over paused.
      .resume()
  }

  get usable(): boolean {
    return !this.socket.destroyed && performance.now() - this.idleSince < this.keptFor - idleMargin
  }

  send({ rest, start }: Message, isHead: boolean, receiver: Receiver): void {
    this.receiver = receiver
    this.reader = new ReplyReader(this, isHead)
    this.status = 0
    this.hasBody = false
    this.socket.write(start, "latin1")
    if (rest !== undefined) this.socket.write(rest)
  }

  onHead(status: number, headers: ReplyHeaders): void {
    this.status = status
    if (!this.hasAnswered) {
      const seconds = /\btimeout=(\d+)/i.exec(headers["keep-alive"] ?? "")?.[1]
      if (seconds !== undefined) this.keptFor = Number(seconds) * 1000
    }
    this.receiver?.onHead(status, headers)
  }

  onData(chunk: Uint8Array): void {
    this.hasBody = true
    this.receiver?.onData(chunk)
  }

  pause(): void {
    this.socket.pause()
  }

  resume(): void {
    this.socket.resume()
  }

  /** The receiver hears nothing more. */
  destroy(): void {
    this.receiver = this.reader = undefined
    this.socket.destroy()
  }

  private read(bytes: Buffer): void {
    const { reader } = this
    // Such as a 408 on an idle connection. It must not be taken for the next request's reply.
    if (reader === undefined) return this.destroy()
    try {
      reader.push(bytes)
    } catch (error) {
      return this.fail(error, false)
    }
    if (reader.done && this.reader === reader) this.complete(reader.keepsAlive)
  }

  private complete(keepsAlive: boolean): void {
    const { receiver, socket } = this
    this.receiver = this.reader = undefined
    this.hasAnswered = true
    // A bare 400 comes from a gateway that has lost track of this connection.
    const isConfused = this.status === 400 && !this.hasBody
    // With bytes still to write, the server has answered without reading the whole upload.
    if (!keepsAlive || isConfused || socket.writableLength > 0) socket.destroy()
    else {
      this.idleSince = performance.now()
      if (socket.isPaused()) socket.resume()
      this.onIdle(this)
    }
    receiver?.onEnd()
  }

  private lose(cause: Error): void {
    if (this.status === 0) this.fail(cause, this.hasAnswered)
    else this.fail(cutShort(), false)
  }

  private fail(cause: unknown, wasStale: boolean): void {
    const { receiver } = this
    this.destroy()
    receiver?.onLost(cause, wasStale)
  }
}
