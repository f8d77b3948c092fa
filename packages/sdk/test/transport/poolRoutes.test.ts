import { FetchHttpClient, HttpClient, HttpClientResponse } from "@effect/platform"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Logger } from "effect"
import { execFile } from "node:child_process"
import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import type { IncomingHttpHeaders } from "node:http"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { inspect, promisify } from "node:util"
import * as Config from "../../src/core/Config.ts"
import { makeNetwork } from "../../src/core/config/network.ts"
import * as HttpPool from "../../src/transport/HttpPool.ts"
import { asFetch } from "../../src/transport/pool/asFetch.ts"
import { connectionError } from "../../src/transport/pool/failures.ts"
import { certificates, makeCertificates } from "../support/certificates.ts"
import { startProxy } from "../support/proxy.ts"
import { echo, poolFor, requestTo, serve, text, until } from "./poolKit.ts"

const basic = `Basic ${btoa("user:p@ss")}`
const through = (proxy: string, options: Config.Options = {}) =>
  Effect.map(makeNetwork({ baseUrl: "http://127.0.0.1", proxy, ...options }), ({ proxyFor }) => ({ proxyFor }))
const withPassword = (url: string, password = "p%40ss") => url.replace("://", `://user:${password}@`)

describe.each([
  ["http", false],
  ["http", true],
  ["https", false],
  ["h2", false],
  ["h2", true]
] as const)("to an %s origin, through a proxy (TLS: %s)", (protocol, secure) => {
  it.scopedLive("sends credentials and proxy headers to the proxy only", () =>
    Effect.gen(function* () {
      const arrived: Array<IncomingHttpHeaders> = []
      const origin = yield* serve(protocol, (request, response) => {
        arrived.push(request.headers)
        echo(request, response)
      })
      const proxy = yield* startProxy({ secure, authorization: basic })
      const proxyHeaders = [
        ["proxy-authorization", basic],
        ["x-proxy-team", "blue"]
      ] as const
      for (const routing of [yield* through(withPassword(proxy.url)), yield* through(proxy.url, { proxyHeaders })]) {
        const { send } = yield* poolFor(origin.url, routing)
        expect(text(yield* send("/a?b", { body: "hello", headers: { "x-api-key": "k" } }))).toBe("hello")
      }
      const tunnel = ["CONNECT", `127.0.0.1:${origin.port}`]
      const first = protocol === "http" ? ["POST", `${origin.url}/a?b`] : tunnel
      expect(proxy.seen.map(({ method, target }) => [method, target])).toEqual([first, tunnel])
      expect(proxy.seen[1]?.headers["x-proxy-team"]).toBe("blue")
      expect(proxy.seen[1]?.headers["x-api-key"]).toBeUndefined()
      expect(arrived.map((headers) => headers["x-api-key"])).toEqual(["k", "k"])
      expect(JSON.stringify(arrived)).not.toContain("proxy")
    })
  )

  it.scopedLive("fails for good on a 407, with the remedy and without the password", () =>
    Effect.gen(function* () {
      const origin = yield* serve(protocol, echo)
      const proxy = yield* startProxy({ secure, authorization: basic })
      const { send } = yield* poolFor(origin.url, yield* through(withPassword(proxy.url, "hunter2")))
      const error = yield* Effect.flip(send("/"))
      expect(error).toMatchObject({ permanent: true, message: expect.stringMatching(/407.*user:password@/) })
      expect(inspect(error)).not.toMatch(new RegExp(`hunter2|${btoa("user:hunter2")}`))
      expect(origin.accepted()).toBe(0)
    })
  )
})

describe("a failure to connect", () => {
  const closedUrl = Effect.map(Effect.scoped(serve("http", echo)), ({ url }) => url)

  it.scopedLive("names a refusing server or proxy, and leaves out the query and password", () =>
    Effect.gen(function* () {
      const url = yield* closedUrl
      for (const httpClient of ["pool", "fetch"] as const) {
        const { pool } = yield* poolFor(url, { httpClient })
        const given = `${httpClient === "pool" ? withPassword(url) : url}/a?token=secret`
        expect(yield* Effect.flip(pool.request(requestTo(given)))).toMatchObject({
          permanent: false,
          message: `POST ${url}/a failed: the connection was refused (ECONNREFUSED). Check the URL, and that the server is running.`
        })
      }
      const origin = yield* serve("h2", echo)
      const { send } = yield* poolFor(origin.url, yield* through(url))
      expect((yield* Effect.flip(send("/"))).message).toContain(`could not reach the proxy ${new URL(url).host}`)
      expect(origin.accepted()).toBe(0)
    })
  )

  it("explains an unknown host", () => {
    const cause = Object.assign(new Error("getaddrinfo ENOTFOUND tinker.invalid"), { code: "ENOTFOUND" })
    expect(
      connectionError("GET", new URL("https://tinker.invalid/a"), new TypeError("fetch failed", { cause }))
    ).toMatchObject({
      permanent: false,
      message:
        "GET https://tinker.invalid/a failed: the host name was not found (ENOTFOUND). Check the URL and your network."
    })
  })

  it.scopedLive("is permanent for a certificate that is untrusted, expired or for another host", () =>
    Effect.gen(function* () {
      const [expired, elsewhere] = [makeCertificates({ expired: true }), makeCertificates({ host: "other.invalid" })]
      const cases = [
        [certificates(), undefined, "NODE_EXTRA_CA_CERTS"],
        [expired, expired.ca, "clock"],
        [elsewhere, elsewhere.ca, "another host"]
      ] as const
      for (const [served, ca, remedy] of cases) {
        const { send } = yield* poolFor((yield* serve("h2", echo, { certificates: served })).url, { ca })
        expect(yield* Effect.flip(send("/"))).toMatchObject({
          permanent: true,
          message: expect.stringContaining(remedy)
        })
      }
    })
  )

  it.scopedLive("is permanent for https to a plain port, and for a URL that is not one", () =>
    Effect.gen(function* () {
      const { url } = yield* serve("http", echo)
      const { send, pool } = yield* poolFor(url.replace("http", "https"), { ca: undefined })
      expect(yield* Effect.flip(send("/"))).toMatchObject({
        permanent: true,
        message: expect.stringContaining("Use http://")
      })
      expect(yield* Effect.flip(pool.request(requestTo("not a URL")))).toMatchObject({ permanent: true })
    })
  )
})

describe("another transport", () => {
  it.scopedLive("does not go around a proxy or a private authority with the platform's fetch", () =>
    Effect.gen(function* () {
      const origin = yield* serve("https", echo)
      const { send } = yield* poolFor(origin.url, {
        enableHttpPools: false,
        ...(yield* through((yield* startProxy()).url))
      })
      const message = expect.stringMatching(/cannot use the proxy 127.0.0.1:\d+ and the ca option/)
      expect(yield* Effect.flip(send("/"))).toMatchObject({ permanent: true, message })
      expect(origin.accepted()).toBe(0)
    })
  )

  const stubClient = HttpClient.make((request) =>
    Effect.succeed(HttpClientResponse.fromWeb(request, new Response("stub")))
  )
  it.scopedLive.each([
    ["fetch", HttpPool.layerFetch(async () => new Response("stub"))],
    ["HttpClient", Layer.provide(HttpPool.layerHttpClient, Layer.succeed(HttpClient.HttpClient, stubClient))]
  ] as const)("warns once that the user's own %s must apply the proxy", ([_name, layer]) =>
    Effect.gen(function* () {
      const logs: Array<unknown> = []
      const logger = Logger.replace(
        Logger.defaultLogger,
        Logger.make(({ message }) => logs.push(message))
      )
      const { url: baseUrl } = yield* serve("http", echo)
      const config = Config.layer({ apiKey: "tml-test", baseUrl, proxy: (yield* startProxy()).url })
      const replies = yield* Effect.flatMap(HttpPool.HttpPool, ({ request }) =>
        Effect.all([request(requestTo(baseUrl)), request(requestTo(baseUrl, { pool: "session" }))])
      ).pipe(Effect.provide(Layer.provide(layer, config)), Effect.provide(logger))
      expect(replies.map(text)).toEqual(["stub", "stub"])
      expect(logs).toEqual([[expect.stringContaining("cannot apply the proxy")]])
    })
  )

  it.scopedLive("keeps the request options of a FetchHttpClient, and statuses that a client filters", () =>
    Effect.gen(function* () {
      const { url } = yield* serve("http", ({ headers }, response) => response.writeHead(404).end(headers["pragma"]))
      const httpClient = Layer.effect(
        HttpClient.HttpClient,
        Effect.map(HttpClient.HttpClient, HttpClient.filterStatusOk)
      ).pipe(
        Layer.provide(FetchHttpClient.layer),
        Layer.provideMerge(Layer.succeed(FetchHttpClient.RequestInit, { cache: "no-store" } as RequestInit))
      )
      const reply = yield* (yield* poolFor(url, { httpClient })).send("/")
      expect([reply.status, text(reply)]).toEqual([404, "no-cache"])
    })
  )
})

describe("the pool as a fetch function", () => {
  it.scopedLive("follows redirects, and drops credentials on leaving the origin", () =>
    Effect.gen(function* () {
      const seen: Array<string> = []
      const storage = yield* serve("http", ({ method, headers }, response) => {
        seen.push(`${method} ${headers.authorization}`)
        response.writeHead(200, { etag: "7" }).end("file")
      })
      const hub = yield* serve("http", ({ method, url, headers }, response) => {
        if (url === "/loop") return response.writeHead(302, { location: "/loop" }).end()
        seen.push(`${method} ${headers.authorization}`)
        return response.writeHead(url === "/a" ? 307 : 303, { location: url === "/a" ? "b" : storage.url }).end()
      })
      const { pool } = yield* poolFor(hub.url)
      const fetch = asFetch(pool, { timeout: 30_000 })
      yield* Effect.promise(async () => {
        const response = await fetch(`${hub.url}/a`, { method: "POST", body: "x", headers: { Authorization: "t" } })
        expect([await response.text(), response.headers.get("etag"), response.url]).toEqual([
          "file",
          "7",
          `${storage.url}/`
        ])
        expect(seen).toEqual(["POST t", "POST t", "GET undefined"])
        expect((await fetch(`${hub.url}/a`, { method: "HEAD", redirect: "manual" })).status).toBe(307)
        await expect(fetch(`${hub.url}/loop`)).rejects.toThrow("more than 20 times")
      })
      expect((yield* pool.status("default")).inUse).toBe(0)
    })
  )

  it.scopedLive("streams a body, and lets go of it when cancelled or aborted", () =>
    Effect.gen(function* () {
      let closed = 0
      const { url } = yield* serve("http", (_, response) => response.on("close", () => closed++).write("first"))
      const { pool } = yield* poolFor(url)
      const fetch = asFetch(pool, { timeout: 30_000 })
      yield* Effect.promise(async () => {
        const reader = (await fetch(url)).body!.getReader()
        expect(text({ body: (await reader.read()).value })).toBe("first")
        await reader.cancel()
        const controller = new AbortController()
        const reading = (await fetch(url, { signal: controller.signal })).text()
        controller.abort(new Error("enough"))
        await expect(reading).rejects.toThrow("enough")
      })
      yield* until(() => closed === 2)
      expect((yield* pool.status("default")).inUse).toBe(0)
    })
  )
})

it.scopedLive(
  "holds a process open only while it waits, and trusts NODE_EXTRA_CA_CERTS beside the ca option",
  () =>
    Effect.gen(function* () {
      const folder = yield* Effect.acquireRelease(
        Effect.sync(() => mkdtempSync(join(tmpdir(), "tinkex-pool-"))),
        (path) => Effect.sync(() => rmSync(path, { recursive: true }))
      )
      const extra = makeCertificates()
      writeFileSync(join(folder, "extra.pem"), extra.ca)
      const slow: typeof echo = ({ url }, response) => url === "/never" || setTimeout(() => response.end("done"), 30)
      const proxy = yield* startProxy({ secure: true })
      const direct = [
        yield* serve("http", slow),
        yield* serve("https", slow),
        yield* serve("h2", slow, { certificates: extra })
      ]
      const job = { ca: certificates().ca, proxy: proxy.url, direct: direct.map(({ url }) => url) }
      const here = (path: string) => fileURLToPath(new URL(path, import.meta.url))
      const env = {
        ...process.env,
        NODE_EXTRA_CA_CERTS: join(folder, "extra.pem"),
        TSX_TSCONFIG_PATH: here("../../tsconfig.json")
      }
      const { stdout } = yield* Effect.promise((signal) =>
        promisify(execFile)(process.execPath, ["--import", "tsx", here("poolChild.ts"), JSON.stringify(job)], {
          env,
          signal
        })
      )
      expect(stdout).toBe("done\n".repeat(6))
    }),
  60_000
)
