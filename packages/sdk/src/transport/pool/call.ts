// Not the globals, which on edge runtimes return a number with no `refresh`.
import { clearTimeout, setTimeout } from "node:timers"
import { maxTimerDelay } from "../../core/durations.ts"
import type { Release } from "../../core/Limiter.ts"
import type { Place, Roster } from "../../core/roster.ts"
import type { Exchange, Outgoing, ReplyHeaders } from "./driver.ts"
import { connectionError, Explained, timeoutError, unsendable } from "./failures.ts"
import type { Pool } from "./pool.ts"
import type { HttpRequest, TransportError } from "./types.ts"

/** HTTP/2 would drop a bad header in silence, and `fetch` would quote its value, which may be a secret. */
const checkHeaders = (headers: HttpRequest["headers"]): void => {
  for (const name in headers) {
    if (headers[name] === undefined) throw new Explained(`the header ${JSON.stringify(name)} has no value`)
    if (/[^\t\x20-\x7e\x80-\xff]/.test(headers[name]!)) {
      throw new Explained(`the header ${JSON.stringify(name)} holds a character that HTTP does not allow`)
    }
  }
}

/** The calls of one transport that are not over. */
export interface Pending {
  readonly calls: Roster<Call>
  closed: boolean
}

/** One request, with its slot in the pool and its timeout. Subclasses handle the reply. */
export abstract class Call implements Outgoing {
  abstract readonly whole: boolean
  readonly request: HttpRequest
  readonly url: URL
  extra = false
  /** Zero until the reply's headers arrive. */
  protected status = 0
  protected over = false
  protected exchange: Exchange | undefined
  private readonly pending: Pending
  private place: Place | undefined
  private leavePool: Release | undefined
  private timer: NodeJS.Timeout | undefined

  constructor(request: HttpRequest, url: URL, pending: Pending) {
    this.request = request
    this.url = url
    this.pending = pending
  }

  abstract onHead(status: number, headers: ReplyHeaders): void
  abstract onData(chunk: Uint8Array): void
  abstract onEnd(): void
  protected abstract reject(error: TransportError): void

  start(pool: Pool): void {
    this.place = this.pending.calls.add(this)
    this.leavePool = pool.enter(this.request.owner, (extra) => {
      if (this.pending.closed) return
      this.extra = extra
      this.startTimer()
      try {
        checkHeaders(this.request.headers)
        this.exchange = pool.driver.send(this)
      } catch (error) {
        // Deferred, because the slot cannot be released before `enter` has returned.
        queueMicrotask(() => this.onError(unsendable(error)))
      }
    })
  }

  onError(cause: unknown): void {
    if (this.over) return
    this.abort()
    this.reject(connectionError(this.request.method, this.url, cause))
  }

  abort(timedOut = false): void {
    if (this.over) return
    this.over = true
    this.exchange?.abort(timedOut)
    this.finish()
  }

  protected finish(): void {
    this.over = true
    this.stopTimer()
    this.place?.leave()
    this.leavePool?.()
  }

  /** The timer is also what holds the process open while the caller waits. */
  protected startTimer(): void {
    const { method, timeout } = this.request
    this.timer ??= setTimeout(
      () => {
        this.abort(true)
        this.reject(timeoutError(method, this.url, timeout, this.status !== 0))
      },
      Math.min(timeout, maxTimerDelay)
    )
  }

  /** Bytes arrived, so the timeout starts again. */
  protected restartTimer(): void {
    this.timer?.refresh()
  }

  protected stopTimer(): void {
    clearTimeout(this.timer)
    this.timer = undefined
  }
}
