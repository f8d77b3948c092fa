/** Reads one HTTP/1.1 reply, wherever its bytes were cut. It refuses any reply whose end is in doubt. */
import { httpToken } from "../../core/config/headers.ts"
import type { ReplyHeaders } from "./driver.ts"
import { Explained } from "./failures.ts"

/** The most bytes in a reply's head, a chunk's size line or a trailer. */
const longestText = 64 * 1024

const statusLine = /^HTTP\/1\.[01] [1-9]\d\d(?: |$)/
const chunkSize = /^0{0,32}[0-9a-f]{1,12}(?=[ \t]*(?:;|$))/i

/** Headers that hold one value. If one is repeated, the first counts. */
const singleValued = new Set(["content-type", "etag", "last-modified", "location", "retry-after"])

const invalid = (why: string): Explained => new Explained(`the reply is not valid HTTP (${why}). Check the URL`)

const isBlank = (code: number): boolean => code === 0x20 || code === 0x09

/** Not `trim`, which would take the last byte of some UTF-8 for a space. */
const valueOf = (line: string, from: number): string => {
  let start = from
  let end = line.length
  while (isBlank(line.charCodeAt(start))) start++
  while (end > start && isBlank(line.charCodeAt(end - 1))) end--
  return line.slice(start, end)
}

const headersIn = (lines: ReadonlyArray<string>): ReplyHeaders => {
  const headers: Record<string, string> = {}
  for (let i = 1; i < lines.length; i++) {
    const line = lines[i]!
    const colon = line.indexOf(":")
    const name = line.slice(0, Math.max(colon, 0)).toLowerCase()
    if (!httpToken.test(name) || /[\0\r\n]/.test(line)) throw invalid("a header is malformed")
    const value = valueOf(line, colon + 1)
    if (!Object.hasOwn(headers, name)) headers[name] = value
    else if (!singleValued.has(name)) headers[name] += `, ${value}`
  }
  return headers
}

interface Sink {
  onHead(status: number, headers: ReplyHeaders): void
  onData(chunk: Uint8Array): void
}

type Part = "head" | "body" | "bodyUntilClose" | "chunkSize" | "chunk" | "chunkEnd" | "trailer" | "done"

export class ReplyReader {
  /** Whether the connection may carry another request once this reply is done. */
  keepsAlive = false
  private next: Part = "head"
  /** The bytes that are left of the body or the chunk. */
  private left = 0
  /** The start of a head or a line. */
  private held = ""
  private readonly sink: Sink
  private readonly isForHead: boolean

  constructor(sink: Sink, isForHead: boolean) {
    this.sink = sink
    this.isForHead = isForHead
  }

  get done(): boolean {
    return this.next === "done"
  }

  /** Whether the reply has no stated length, so that it ends with the connection. */
  get endsAtClose(): boolean {
    return this.next === "bodyUntilClose"
  }

  /** Throws if the bytes are not HTTP. The sink is given views of them. */
  push(bytes: Buffer): void {
    let at = 0
    while (at < bytes.length && this.next !== "done") at = this.left > 0 ? this.data(bytes, at) : this.text(bytes, at)
    // What follows a reply would be taken for the next one.
    if (at < bytes.length) this.keepsAlive = false
  }

  private data(bytes: Buffer, at: number): number {
    const length = Math.min(this.left, bytes.length - at)
    this.left -= length
    if (this.left === 0) this.next = this.next === "chunk" ? "chunkEnd" : "done"
    this.sink.onData(new Uint8Array(bytes.buffer, bytes.byteOffset + at, length))
    return at + length
  }

  private text(bytes: Buffer, at: number): number {
    const ending = this.next === "head" ? "\r\n\r\n" : "\r\n"
    const found = bytes.indexOf(ending, at, "latin1")
    const { held } = this
    const text = held + bytes.toString("latin1", at, found < 0 ? bytes.length : found + ending.length)
    // The ending may have begun in the earlier bytes.
    const end = text.indexOf(ending, held.length - ending.length)
    if ((end < 0 ? text.length : end) > longestText) throw invalid("its headers are too long")
    if (end < 0) {
      // Said now, since a server of another protocol may never send a blank line.
      if (this.next === "head" && !"HTTP/".startsWith(text.trimStart().slice(0, 5))) throw invalid("no status line")
      if (/[^\r]\n/.test(text)) throw invalid("a line does not end in CRLF")
      this.held = text
      return bytes.length
    }
    this.held = ""
    if (this.next === "head") this.head(text.slice(0, end).trimStart().split("\r\n"))
    else this.line(text.slice(0, end))
    return at + end + ending.length - held.length
  }

  private head(lines: ReadonlyArray<string>): void {
    const first = lines[0]!
    if (!statusLine.test(first)) throw invalid("no status line")
    const status = Number(first.slice(9, 12))
    if (status === 101) throw invalid("it switches to another protocol")
    // An interim reply. The real one follows.
    if (status < 200) return
    const headers = headersIn(lines)
    const { connection = "", "content-length": length, "transfer-encoding": coding } = headers
    this.keepsAlive = first[7] === "1" ? !/\bclose\b/i.test(connection) : /\bkeep-alive\b/i.test(connection)
    if (this.isForHead || status === 204 || status === 304) this.next = "done"
    else this.frame(length, coding)
    this.sink.onHead(status, headers)
  }

  private frame(length: string | undefined, coding: string | undefined): void {
    if (length !== undefined) {
      if (coding !== undefined || !/^\d{1,15}$/.test(length)) throw invalid("its length is in doubt")
      this.left = Number(length)
      this.next = this.left === 0 ? "done" : "body"
    } else if (coding === undefined || coding.toLowerCase() === "identity") {
      this.left = Infinity
      this.next = "bodyUntilClose"
      this.keepsAlive = false
    } else if (/^(?:(?:identity|chunked) *, *)*chunked$/i.test(coding)) this.next = "chunkSize"
    else throw invalid("it has an unknown transfer encoding")
  }

  private line(line: string): void {
    if (this.next === "chunkSize") {
      const digits = chunkSize.exec(line)?.[0]
      if (digits === undefined) throw invalid("a chunk has no size")
      this.left = parseInt(digits, 16)
      this.next = this.left === 0 ? "trailer" : "chunk"
    } else if (this.next === "chunkEnd") {
      if (line !== "") throw invalid("a chunk is longer than it says")
      this.next = "chunkSize"
    } else if (line === "") this.next = "done"
  }
}
