import { describe, expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Random, Scope } from "effect"
import type { ServerResponse } from "node:http"
import { constants, type Http2SecureServer, type Http2ServerRequest, type ServerHttp2Session } from "node:http2"
import { connect, createServer, type Socket } from "node:net"
import { startHttp2Front } from "../support/http2Front.ts"
import { listen } from "../support/listen.ts"
import { atOnce, echo, poolFor, range, serve, text, until } from "./poolKit.ts"

const streamOf = (request: unknown) => (request as Http2ServerRequest).stream

/** A TCP relay. `silence` makes the connections so far, or the next one, swallow everything, as a lost route does. */
const startRelay = (target: string, options: { silentFirst?: boolean } = {}) =>
  Effect.gen(function* () {
    const pairs: Array<[Socket, Socket]> = []
    const silence = () => pairs.flat().forEach((socket) => socket.unpipe().resume())
    const url = new URL(target)
    const port = Number(url.port)
    const relay = yield* listen(
      createServer({ noDelay: true }, (client) => {
        const upstream = connect({ port, host: "127.0.0.1", noDelay: true }).on("error", () => {})
        client.on("close", () => upstream.destroy())
        client.pipe(upstream).pipe(client)
        if (pairs.push([client, upstream]) === 1 && options.silentFirst) silence()
      })
    )
    return { ...relay, silence, url: `${url.protocol}//127.0.0.1:${relay.port}` }
  })

describe.each(["http", "https", "h2"] as const)("connections over %s", (protocol) => {
  it.scopedLive("serves a queue on no more connections than the lane has places", () =>
    Effect.gen(function* () {
      const server = yield* serve(protocol, echo)
      const { send } = yield* poolFor(server.url)
      const bodies = range(60).map(String)
      const replies = yield* Effect.forEach(bodies, (body) => send("/", { body, pool: "session" }), atOnce)
      expect(replies.map(text)).toEqual(bodies)
      expect(server.accepted()).toBe(protocol === "h2" ? 1 : 5)
    })
  )

  it.scopedLive("loses nothing when the server closes kept-alive connections", () =>
    Effect.gen(function* () {
      const server = yield* serve(protocol, echo)
      const { send } = yield* poolFor(server.url)
      for (const round of range(6)) {
        const replies = yield* Effect.forEach(range(3), () => send("/", { body: `${round}` }), atOnce)
        expect(replies.map(text).join("")).toBe(`${round}`.repeat(3))
        // The next requests leave before the client can have noticed.
        for (const socket of server.sockets) socket.destroy()
      }
    })
  )

  it.scopedLive("replays a reset only on a reused connection, and only once", () =>
    Effect.gen(function* () {
      let cuts = 0
      const server = yield* serve(protocol, (request, response) => {
        if (request.url !== "/cut") return void response.end()
        cuts++
        for (const socket of server.sockets) socket.destroy()
      })
      const { send } = yield* poolFor(server.url)
      expect([(yield* Effect.flip(send("/cut")))._tag, cuts]).toEqual(["ApiConnectionError", 1])
      yield* send("/")
      expect([(yield* Effect.flip(send("/cut")))._tag, cuts]).toEqual(["ApiConnectionError", 3])
    })
  )

  it.scopedLive("leaves connections that have gone silent after one timeout", () =>
    Effect.gen(function* () {
      const relay = yield* startRelay((yield* serve(protocol, echo)).url)
      const { send } = yield* poolFor(relay.url)
      yield* Effect.forEach(range(3), () => send("/"), atOnce)
      relay.silence()
      const silent = [...relay.sockets]
      expect((yield* Effect.flip(send("/", { timeout: 30 }))).message).toContain("no reply arrived")
      expect(text(yield* send("/", { body: "fresh" }))).toBe("fresh")
      yield* until(() => silent.every((socket) => socket.destroyed))
    })
  )

  it.scopedLive("retires a connection after a 400 with no body, and keeps it after any other", () =>
    Effect.gen(function* () {
      const server = yield* serve(protocol, ({ url }, response) =>
        response.writeHead(400).end(url === "/bare" ? "" : "why")
      )
      const { send } = yield* poolFor(server.url)
      for (const path of ["/", "/bare"]) expect((yield* send(path)).status).toBe(400)
      expect(server.accepted()).toBe(1)
      yield* send("/")
      expect(server.accepted()).toBe(2)
    })
  )

  it.scopedLive("gives back a reply that comes before the upload is done", () =>
    Effect.gen(function* () {
      const server = yield* serve(protocol, (_, response) => response.writeHead(413).end("too large"))
      const { send } = yield* poolFor(server.url)
      const reply = yield* send("/", { body: new Uint8Array(16e6) })
      expect([reply.status, text(reply), (yield* send("/")).status]).toEqual([413, "too large", 413])
    })
  )

  it.scopedLive("keeps no place, request or socket after interruptions at random moments", () =>
    Effect.gen(function* () {
      let running = 0
      const server = yield* serve(protocol, (request, response) => {
        running++
        response.on("close", () => running--)
        if (request.url === "/0") echo(request, response)
        if (request.url === "/1") response.write("part")
      })
      const scope = yield* Scope.make()
      const { send, open, pool } = yield* Scope.extend(poolFor(server.url, { poolSize: 4, poolCount: 3 }), scope)
      const owners = [{}, {}, undefined]
      const call = (index: number) =>
        Effect.gen(function* () {
          yield* Effect.sleep(yield* Random.nextIntBetween(0, 400))
          const fields = { body: "x", owner: yield* Effect.orDie(Random.choice(owners)) }
          const path = `/${index % 3}`
          const work: Effect.Effect<unknown, unknown> =
            index % 2 ? send(path, fields) : Effect.scoped(Effect.flatMap(open(path, fields), ({ read }) => read))
          const fiber = yield* Effect.fork(work)
          yield* Effect.sleep(yield* Random.nextIntBetween(0, 20))
          return yield* Fiber.interrupt(fiber)
        })
      yield* send("/0")
      const exits = yield* Effect.forEach(range(1000), call, atOnce).pipe(Effect.withRandom(Random.make(1)))
      expect(exits.filter((exit) => Exit.isFailure(exit) && !Exit.isInterrupted(exit))).toEqual([])
      expect(yield* pool.status("default")).toMatchObject({ inUse: 0, queued: 0 })
      expect(text(yield* send("/0", { body: "still works" }))).toBe("still works")
      yield* until(() => running === 0)
      yield* Scope.close(scope, Exit.void)
      yield* until(() => server.sockets.size === 0)
    })
  )
})

describe("HTTP/2", () => {
  it.scopedLive("holds 500 long polls on as few connections as their size allows", () =>
    Effect.gen(function* () {
      const held: Array<ServerResponse> = []
      const server = yield* serve("h2", (_, response) => held.push(response))
      const { send, pool } = yield* poolFor(server.url, { poolOverrides: { futures: { size: 100 } } })
      const polls = yield* Effect.forkAll(range(500).map(() => send("/", { pool: "futures", body: "{}" })))
      yield* until(() => held.length === 500)
      expect(yield* pool.status("futures")).toEqual({ inUse: 500, queued: 0, connections: 5 })
      for (const response of held) response.end("done")
      expect((yield* Fiber.join(polls)).map(text)).toEqual(Array(500).fill("done"))
      expect(server.accepted()).toBe(5)
    })
  )

  it.scopedLive("runs each request of a burst once, across GOAWAYs", () =>
    Effect.gen(function* () {
      let handled = 0
      const upstream = yield* serve("http", (request, response) => {
        if (++handled % 70 === 0) front.goAway()
        echo(request, response)
      })
      const front = yield* startHttp2Front(upstream.url)
      const { send } = yield* poolFor(front.baseUrl, { poolSize: 20, poolCount: 2 })
      const bodies = range(400).map(String)
      expect((yield* Effect.forEach(bodies, (body) => send("/", { body }), atOnce)).map(text)).toEqual(bodies)
      expect(handled).toBe(400)
      expect(front.accepted()).toBeGreaterThan(2)
    })
  )

  it.scopedLive("replays requests that cross a GOAWAY on the wire", () =>
    Effect.gen(function* () {
      const server = yield* serve("h2", echo)
      const sessions: Array<ServerHttp2Session> = []
      ;(server.server as Http2SecureServer).on("session", (session) => sessions.push(session))
      const { send } = yield* poolFor(server.url)
      yield* send("/")
      for (const code of [constants.NGHTTP2_NO_ERROR, constants.NGHTTP2_ENHANCE_YOUR_CALM]) {
        sessions.at(-1)!.goaway(code)
        const replies = yield* Effect.forEach(range(10), () => send("/", { body: "x" }), atOnce)
        expect(replies.map(text).join("")).toBe("x".repeat(10))
      }
      expect(sessions).toHaveLength(3)
    })
  )

  it.scopedLive("fails a body that is cut short by a GOAWAY and a reset", () =>
    Effect.gen(function* () {
      const server = yield* serve("h2", (request, response) => {
        streamOf(request).session?.goaway()
        response.write("half")
      })
      const reply = yield* (yield* poolFor(server.url)).open("/")
      expect(text({ body: (yield* reply.read)! })).toBe("half")
      yield* Effect.sleep(20)
      for (const socket of server.sockets) socket.resetAndDestroy()
      expect((yield* Effect.flip(reply.read))._tag).toBe("ApiConnectionError")
    })
  )

  it.scopedLive("replays a refused stream, but not for ever, and not a stream reset for another reason", () =>
    Effect.gen(function* () {
      let resets = 3
      let code = constants.NGHTTP2_REFUSED_STREAM
      const { url } = yield* serve("h2", (request, response) =>
        resets-- > 0 ? streamOf(request).close(code) : echo(request, response)
      )
      const { send } = yield* poolFor(url)
      expect(text(yield* send("/", { body: "x" }))).toBe("x")
      resets = 100
      expect([(yield* Effect.flip(send("/")))._tag, resets]).toEqual(["ApiConnectionError", 89])
      for (code of [constants.NGHTTP2_CANCEL, constants.NGHTTP2_NO_ERROR, constants.NGHTTP2_INTERNAL_ERROR]) {
        resets = 1
        expect((yield* Effect.flip(send("/")))._tag).toBe("ApiConnectionError")
      }
    })
  )

  it.scopedLive("keeps to the server's limit on streams, and still runs an owner's extra request", () =>
    Effect.gen(function* () {
      const held: Array<ServerResponse> = []
      const server = yield* serve(
        "h2",
        ({ url }, response) => (url === "/hold" ? held.push(response) : response.end("ok")),
        {
          maxConcurrentStreams: 2
        }
      )
      const { send } = yield* poolFor(server.url, { poolSize: 3, poolCount: 2 })
      const polls = yield* Effect.forkAll(range(6).map(() => send("/hold")))
      yield* until(() => held.length === 4)
      expect(server.accepted()).toBe(2)
      expect(text(yield* send("/", { owner: {} }))).toBe("ok")
      for (const index of range(6)) {
        yield* until(() => held.length > index)
        held[index]!.end()
      }
      expect(yield* Fiber.join(polls)).toHaveLength(6)
    })
  )

  it.scopedLive("dials again for those waiting behind a stuck handshake", () =>
    Effect.gen(function* () {
      const relay = yield* startRelay((yield* serve("h2", echo)).url, { silentFirst: true })
      const { send } = yield* poolFor(relay.url, { poolOverrides: { default: { count: 1 } } })
      const first = yield* Effect.fork(Effect.flip(send("/", { timeout: 300 })))
      yield* until(() => relay.accepted() === 1)
      expect(text(yield* send("/", { body: "second" }))).toBe("second")
      expect((yield* Fiber.join(first))._tag).toBe("ApiTimeoutError")
    })
  )
})
