import { describe, expect, it } from "@effect/vitest"
import { Effect, FastCheck as fc } from "effect"
import * as http from "node:http"
import { createServer, type Socket } from "node:net"
import { Duplex } from "node:stream"
import { ReplyReader } from "../../src/transport/pool/http1Reply.ts"
import { listen } from "../support/listen.ts"
import { echo, poolFor, serve, text, until } from "./poolKit.ts"

/** What our reader makes of a reply that is cut at these places, and then closed. */
const ours = (reply: string, cuts: Array<number> = [], method = "GET") => {
  const seen = { status: 0, headers: {}, body: "" }
  const reader = new ReplyReader(
    {
      onHead: (status, headers) => Object.assign(seen, { status, headers }),
      onData: (chunk) => (seen.body += Buffer.from(chunk).toString("latin1"))
    },
    method === "HEAD"
  )
  const ends = [...new Set([...cuts.map((cut) => cut % reply.length), reply.length])].sort((a, b) => a - b)
  ends.forEach((end, i) => reader.push(Buffer.from(reply.slice(ends[i - 1], end), "latin1")))
  return reader.done || reader.endsAtClose ? seen : "cut short"
}

const nodes = (reply: string, method = "GET") =>
  new Promise((resolve) => {
    const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() })
    const request = http.request({ method, createConnection: () => socket as Socket }, (message) => {
      let body = ""
      message.on("data", (chunk: Buffer) => (body += chunk.toString("latin1")))
      message.on("end", () => resolve({ status: message.statusCode, headers: { ...message.headers }, body }))
      message.on("error", () => resolve("cut short"))
    })
    request.on("error", (error) => resolve("code" in error && error.code === "ECONNRESET" ? "cut short" : "invalid"))
    request.end(() => {
      socket.push(Buffer.from(reply, "latin1"))
      socket.push(null)
    })
  })

const piece = fc
  .array(fc.constantFrom("a", "0", "\r\n", "\r", "\n", "\xff", "\0", "HTTP/1.1 "), { minLength: 1 })
  .map((parts) => parts.join(""))
const header = fc.tuple(
  fc.constantFrom("X-Request-Id", "content-type", "Retry-After", "x-many", "constructor"),
  fc.constantFrom(": ", ":", ":\t "),
  fc.constantFrom("1", "a: b", "\xe9t\xe9", "a,b ", "voil\xc3\xa0"),
  fc.constant("\r\n")
)

const replies = fc
  .record({
    interim: fc.constantFrom("", "", "HTTP/1.1 100 Continue\r\n\r\n", "HTTP/1.1 103 Early Hints\r\nlink: </a>\r\n\r\n"),
    line: fc.constantFrom("1.1 200 OK", "1.1 200", "1.0 200 OK", "1.1 408 Request Timeout", "1.1 599 "),
    headers: fc.array(header, { maxLength: 5 }),
    pieces: fc.array(piece, { maxLength: 4 }),
    framing: fc.constantFrom("length", "chunks", "close"),
    padding: fc.constantFrom("", "00000000000000"),
    coding: fc.constantFrom("chunked", "Chunked", "identity, chunked"),
    extension: fc.constantFrom("", ";a=b"),
    trailer: fc.constantFrom("", "x-sum: 1\r\n")
  })
  .map(({ coding, extension, framing, headers, interim, line, padding, pieces, trailer }) => {
    const head = `${interim}HTTP/${line}\r\n${headers.flat().join("")}`
    const body = pieces.join("")
    if (framing === "close") return `${head}\r\n${body}`
    if (framing === "length") return `${head}Content-Length: ${body.length}\r\n\r\n${body}`
    const chunks = pieces.map(
      (piece) => `${padding}${piece.length.toString(16).toUpperCase()}${extension}\r\n${piece}\r\n`
    )
    return `${head}Transfer-Encoding: ${coding}\r\n\r\n${chunks.join("")}0\r\n${trailer}\r\n`
  })

describe("an HTTP/1.1 reply", () => {
  it("reads as node:http reads it, wherever it is cut, and never as whole when its end is missing", async () => {
    const property = fc.asyncProperty(replies, fc.array(fc.nat()), fc.nat(), async (reply, cuts, lost) => {
      const expected = await nodes(reply)
      expect(expected).toHaveProperty("status")
      expect(ours(reply, cuts)).toEqual(expected)
      expect(ours(reply, [...Array(reply.length).keys()])).toEqual(expected)
      const start = reply.slice(0, 1 + (lost % (reply.length - 1)))
      expect(ours(start, cuts)).toEqual(await nodes(start))
    })
    await fc.assert(property, { seed: 23, numRuns: 300 })
  })

  it.each([
    ["HEAD", "200 OK"],
    ["GET", "204 No Content"],
    ["GET", "304 Not Modified"]
  ])("to %s with %s has no body, whatever its length says", async (method, status) => {
    const reply = `HTTP/1.1 ${status}\r\ncontent-length: 5\r\n\r\n`
    expect(ours(reply, [], method)).toEqual(await nodes(reply, method))
    expect(ours(reply, [], method)).toHaveProperty("body", "")
  })

  const [ok, chunked] = ["HTTP/1.1 200 OK\r\n", "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n"]
  it.each([
    ["another protocol", "SSH-2.0-OpenSSH_9.2"],
    ["a status that is no number", "HTTP/1.1 2x0 OK\r\n\r\n"],
    ["two lengths", `${ok}content-length: 1\r\ncontent-length: 2\r\n\r\nab`],
    ["a length and chunks", `${ok}content-length: 1\r\ntransfer-encoding: chunked\r\n\r\n0\r\n\r\n`],
    ["a negative length", `${ok}content-length: -1\r\n\r\n`],
    ["a space before a colon", `${ok}content-length : 1\r\n\r\na`],
    ["a line with no colon", `${ok}nonsense\r\n\r\n`],
    ["bare line feeds", "HTTP/1.1 200 OK\ncontent-length: 0\n\n"],
    ["a chunk with no size", `${chunked}x\r\n`],
    ["a chunk that overruns", `${chunked}1\r\nab\r\n0\r\n\r\n`],
    ["endless headers", `${ok}x-long: ${"a".repeat(70_000)}`]
  ])("with %s is refused, as by node:http", async (_name, reply) => {
    expect(() => ours(reply)).toThrow("the reply is not valid HTTP")
    expect(await nodes(reply)).toBe("invalid")
  })
})

/** Answers each request with the next of these replies, on whichever connection it comes. */
const answering = (...replies: Array<string>) =>
  Effect.gen(function* () {
    const sockets: Array<Socket> = []
    const server = createServer((socket) => {
      sockets.push(socket.on("data", () => socket.write(replies.shift()!)))
    })
    const { accepted, port } = yield* listen(server)
    return { accepted, sockets, ...(yield* poolFor(`http://127.0.0.1:${port}`)) }
  })

const saying = (body: string, more = "", version = "1.1") =>
  `HTTP/${version} 200 OK\r\n${more}content-length: ${body.length}\r\n\r\n${body}`

describe("an HTTP/1.1 connection", () => {
  it.scopedLive.each([
    { first: saying("a"), connections: 1 },
    { first: saying("a", "keep-alive: timeout=60\r\n"), connections: 1 },
    { first: saying("a", "connection: Keep-Alive\r\n", "1.0"), connections: 1 },
    { first: saying("a", "", "1.0"), connections: 2 },
    { first: saying("a", "Connection: close\r\n"), connections: 2 },
    { first: saying("a", "keep-alive: timeout=1\r\n"), connections: 2 },
    { first: saying("a") + saying("stray"), connections: 2 }
  ])("is used again only if that is safe: $first", ({ connections, first }) =>
    Effect.gen(function* () {
      const { accepted, send } = yield* answering(first, saying("b"))
      expect([text(yield* send("/")), text(yield* send("/"))]).toEqual(["a", "b"])
      expect(accepted()).toBe(connections)
    })
  )

  it.scopedLive("is dropped if the server speaks while it is idle", () =>
    Effect.gen(function* () {
      const { send, sockets } = yield* answering(saying("a"), saying("b"))
      yield* send("/")
      sockets[0]!.write("HTTP/1.1 408 Request Timeout\r\ncontent-length: 0\r\n\r\n")
      yield* until(() => sockets[0]!.destroyed)
      expect(text(yield* send("/", { once: true }))).toBe("b")
    })
  )

  it.scopedLive("sends text and bytes of any size unchanged", () =>
    Effect.gen(function* () {
      const { send } = yield* poolFor((yield* serve("http", echo)).url)
      for (const size of [0, 1, 8192, 8193]) {
        const bytes = Uint8Array.from({ length: size + 1 }, (_, i) => i * 37).subarray(1)
        for (const body of [bytes, "a".repeat(size), "é😀".repeat(size)]) {
          expect(Buffer.from((yield* send("/", { body })).body).equals(Buffer.from(body))).toBe(true)
        }
      }
    })
  )

  it.scopedLive("refuses a header name that could start another header, and frames the body itself", () =>
    Effect.gen(function* () {
      const { send } = yield* poolFor((yield* serve("http", echo)).url)
      const error = yield* Effect.flip(send("/", { headers: { "a: b\r\nc": "d" } }))
      expect(error).toMatchObject({ permanent: true, message: expect.stringContaining("is not a name") })
      const unset = yield* Effect.flip(send("/", { headers: { a: undefined as never } }))
      expect(unset.message).toContain("has no value")
      const headers = { "content-length": "1", "transfer-encoding": "chunked" }
      expect(text(yield* send("/", { headers, body: "whole" }))).toBe("whole")
    })
  )
})
