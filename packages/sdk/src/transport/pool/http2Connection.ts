/** One HTTP/2 connection and its streams. */
import type {
  ClientHttp2Session,
  ClientHttp2Stream,
  IncomingHttpHeaders,
  OutgoingHttpHeaders,
  Settings
} from "node:http2"
import type { Socket } from "node:net"
import type { Exchange, Outgoing, ReplyHeaders } from "./driver.ts"
import { step } from "./dial.ts"
import { cutShort } from "./failures.ts"
import { bodyLength } from "./messages.ts"

const refusedStream = 7
const cancel = 8

/** With the default 64 KB windows, a large reply takes a round trip for every 64 KB. */
const streamWindow = 4 * 2 ** 20
const connectionWindow = 16 * 2 ** 20
/** In MB. Bodies waiting to be sent count against it, and the default of 10 fails two large uploads. */
const maxSessionMemory = 4096

/** Why a stream may be sent again: the server did not begin it, or a connection that had worked was found dead. */
export type Replay = "refused" | "stale"

export class Http2Connection {
  /** Streams in flight. */
  active = 0
  /** The most streams that the server takes at once. */
  limit = 0
  private readonly session: ClientHttp2Session
  private readonly socket: Socket
  private readonly onChange: () => void
  private retired = false
  private hasAnswered = false
  private lastAcceptedStream = Infinity

  /** Starts HTTP/2 on a socket. `onChange` is called whenever there may be room, or the connection is lost. */
  constructor(origin: URL, socket: Socket, onChange: () => void) {
    this.socket = socket
    this.onChange = onChange
    this.session = process.getBuiltinModule("node:http2").connect(origin, {
      createConnection: () => socket,
      maxSessionMemory,
      settings: { enablePush: false, initialWindowSize: streamWindow }
    })
    this.session
      .on("remoteSettings", ({ maxConcurrentStreams = Infinity }: Settings) => {
        this.limit = maxConcurrentStreams
        onChange()
      })
      .on("goaway", (_code: number, lastStream: number) => {
        this.lastAcceptedStream = lastStream
        this.retire()
      })
      .on("error", () => this.retire())
      .on("close", () => this.retire())
  }

  /** Waits for the server's settings, which say how many streams it takes. */
  async ready(signal: AbortSignal): Promise<void> {
    await step(this.socket, signal, (done, fail) => this.session.once("remoteSettings", done).once("error", fail))
    if (!this.usable) throw cutShort()
    this.session.setLocalWindowSize(connectionWindow)
    this.session.unref()
  }

  get usable(): boolean {
    return !this.retired && !this.session.closed && !this.closed
  }

  get closed(): boolean {
    return this.session.destroyed || this.socket.destroyed
  }

  destroy(): void {
    this.session.destroy()
    // The session alone would wait for a peer that may never answer.
    this.socket.destroy()
  }

  /** Opens a stream. `replay` may take over a request that failed before any reply, by returning true. */
  send(outgoing: Outgoing, replay: (reason: Replay) => boolean): Exchange {
    const { body, method } = outgoing.request
    const stream = this.session.request(headersOf(outgoing), { endStream: body === undefined })
    const reused = this.hasAnswered
    let status = 0
    let expectedBytes: string | undefined
    let bytes = 0
    let complete = false
    let failure: unknown
    let over = false
    this.active++

    stream.on("response", (headers) => {
      this.hasAnswered = true
      status = headers[":status"] ?? 0
      delete headers[":status"]
      if (method !== "HEAD" && status !== 304) expectedBytes = headers["content-length"]
      outgoing.onHead(status, replyHeaders(headers))
    })
    stream.on("data", (chunk: Buffer) => {
      bytes += chunk.length
      outgoing.onData(chunk)
    })
    stream.on("end", () => {
      // Node also ends the body of a stream that was reset, or destroyed along with its connection.
      const intact = !stream.rstCode && !stream.destroyed
      complete = status !== 0 && intact && (expectedBytes === undefined || Number(expectedBytes) === bytes)
      // The server has answered without reading the whole upload.
      if (!stream.writableFinished) stream.close(cancel)
    })
    stream.on("error", (error) => {
      failure = error
    })
    // A reset may bring no `error`, but always brings this.
    stream.on("close", () => {
      if (over) return
      over = true
      // A bare 400 comes from a gateway that has lost track of this connection.
      this.release(complete && status === 400 && bytes === 0)
      if (complete) return outgoing.onEnd()
      const reason = status === 0 ? this.replayReason(stream, reused) : undefined
      if (reason === undefined || !replay(reason)) outgoing.onError(failure ?? cutShort())
    })
    if (body !== undefined) stream.end(body)

    return {
      abort: (timedOut) => {
        if (over) return
        over = true
        stream.close(cancel)
        // Unread data would keep the stream alive.
        stream.resume()
        this.release(timedOut)
      },
      pause: () => stream.pause(),
      resume: () => stream.resume()
    }
  }

  private replayReason({ id, rstCode }: ClientHttp2Stream, reused: boolean): Replay | undefined {
    if (rstCode === refusedStream || id === undefined || id > this.lastAcceptedStream) return "refused"
    return reused && this.closed ? "stale" : undefined
  }

  private release(retire: boolean): void {
    this.active--
    if (retire || this.retired) this.retire()
    else this.onChange()
  }

  /** Takes no more streams, and closes after the last. */
  private retire(): void {
    this.retired = true
    // Not from inside one of the session's own callbacks.
    if (this.active === 0) setImmediate(() => this.destroy())
    this.onChange()
  }
}

const replyHeaders = (headers: IncomingHttpHeaders): ReplyHeaders => {
  const cookies = headers["set-cookie"]
  // Node gives every header as a string, except for this one.
  return (cookies === undefined ? headers : { ...headers, "set-cookie": cookies.join(", ") }) as ReplyHeaders
}

const headersOf = ({ request, url, whole }: Outgoing): OutgoingHttpHeaders => {
  const headers: OutgoingHttpHeaders = { ":method": request.method, ":path": url.pathname + url.search }
  if (whole) headers["accept-encoding"] = "gzip"
  for (const name in request.headers) {
    // HTTP/2 forbids the headers that manage an HTTP/1.1 connection.
    if (name === "connection" || name === "keep-alive") continue
    headers[name === "host" ? ":authority" : name] = request.headers[name]
  }
  headers["content-length"] = bodyLength(request)
  return headers
}
