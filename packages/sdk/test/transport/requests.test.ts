import { describe, expect, it } from "@effect/vitest"
import { Effect, Exit, Tracer } from "effect"
import { tmpdir } from "node:os"
import { Multipart, protocolVersion, Telemetry, version } from "../../src/index.ts"
import { apiKey, baseUrl, failsWithin, ok, scripted, status, within } from "./scripted.ts"

describe("a request", () => {
  it.effect("keeps the base URL's path, with one slash before the route", () =>
    scripted({ config: { baseUrl: "http://Tinker.invalid:80/a/b/" } }, ({ sent, service }) =>
      Effect.gen(function* () {
        yield* service.api.get("api/v1/x")
        yield* service.api.get("//api/v1/x")
        expect(sent("x").map(({ url }) => new URL(url).href)).toEqual(
          Array(2).fill("http://tinker.invalid/a/b/api/v1/x")
        )
        expect(new URL(sent()[0]!.url).pathname).toBe("/a/b/api/v1/client/config")
        expect((yield* Effect.flip(service.api.get("http://other.invalid/x")))._tag).toBe("ValidationError")
      })
    )
  )

  it.effect("names the SDK, and the method except in the handshake", () =>
    scripted({}, ({ sent, service }) =>
      Effect.gen(function* () {
        yield* service.createSamplingClient({ baseModel: "m" })
        expect(sent("create_sampling_session")[0]!.headers).toMatchObject({
          "x-api-key": apiKey,
          "user-agent": `tinkex/${version}`,
          "x-sdk-version": protocolVersion,
          "x-sdk-method": "ServiceClient.create_sampling_client"
        })
        const names = Object.keys(sent()[0]!.headers)
        expect(names.filter((name) => /^(x-sdk|cf-|authorization|trace)/.test(name))).toEqual([])
      })
    )
  )

  it.effect("has the configured headers and query, and the later source wins", () => {
    const config = {
      userAgent: "mine/1",
      cfAccessClientId: "id",
      cfAccessClientSecret: "secret",
      defaultHeaders: { "CF-Access-Client-Id": "default", Accept: "text/x", "X-Env": 1, "x-none": null },
      defaultQuery: { a: "default", b: "default", c: true }
    }
    return scripted({ config }, ({ sent, service }) =>
      Effect.gen(function* () {
        const common = { "user-agent": "mine/1", "cf-access-client-id": "default", "cf-access-client-secret": "secret" }
        for (const { headers, url } of sent()) {
          expect(headers).toMatchObject({ ...common, accept: "text/x", "x-env": "1" })
          expect(headers).not.toHaveProperty("x-none")
          expect(url).toMatch(/\?a=default&b=default&c=true$/)
        }
        yield* service.api.get("/api/v1/x?a=route&b=route", {
          query: { b: "a&b #", d: undefined },
          headers: { "X-ENV": "call" }
        })
        const { headers, url } = sent("x")[0]!
        expect(headers["x-env"]).toBe("call")
        expect([...new URL(url).searchParams].sort(([a], [b]) => a.localeCompare(b))).toEqual([
          ["a", "route"],
          ["b", "a&b #"],
          ["c", "true"]
        ])
      })
    )
  })

  it.effect.each([true, false])("carries the active span only if asked to (%s)", (otelPropagate) =>
    scripted({ config: { otelPropagate } }, ({ sent, service }) =>
      Effect.gen(function* () {
        const [traceId, spanId] = ["ab".repeat(16), "cd".repeat(8)]
        const span = Tracer.externalSpan({ traceId, spanId, sampled: true })
        // As OpenTelemetry's bridge wraps its own span.
        const bridged = { ...span, span: { spanContext: () => ({ traceState: { serialize: () => "v=1" } }) } }
        yield* service.api.get("/api/v1/x")
        yield* Effect.withParentSpan(service.api.get("/api/v1/x"), span)
        yield* Effect.withParentSpan(service.api.get("/api/v1/x"), bridged)
        const parent = `00-${traceId}-${spanId}-01`
        const seen = sent("x").map(({ headers }) => [headers["traceparent"], headers["tracestate"]].join(" ").trim())
        expect(seen).toEqual(otelPropagate ? ["", parent, `${parent} v=1`] : ["", "", ""])
      })
    )
  )

  it.effect("is dumped at each attempt, with secrets masked", () => {
    const reply = status(200, {}, { "set-cookie": "crumb", location: "http://files.invalid/f?sig=signed", via: "edge" })
    const config = { dumpHeaders: true, cfAccessClientSecret: "cloud-secret" }
    return scripted({ config, script: { x: [status(503), reply] } }, ({ logged, service }) =>
      Effect.gen(function* () {
        yield* within(500, service.api.post("/api/v1/x", { n: 1, weights_access_token: "lent" }))
        const lines = logged("INFO").slice(-4)
        const start = `HTTP POST ${baseUrl}/api/v1/x`
        expect(lines.map((line) => line.split(" headers=")[0])).toEqual(
          ["attempt=0", "status=503", "attempt=1", "status=200"].map((end) => `${start} ${end}`)
        )
        expect(lines[0]).toMatch(/"x-api-key":"\[REDACTED\]".* body=\{"n":1,/)
        expect(lines[3]).toContain('"via":"edge"')
        expect(lines.join()).not.toMatch(/scripted-key|cloud-secret|crumb|signed|"lent"/)
      })
    )
  })

  it.effect.each([
    [undefined, 1, 1],
    ["warn", 0, 1],
    ["error", 0, 0]
  ] as const)("is logged at the configured level (%j)", ([logLevel, debug, warn]) =>
    scripted({ config: { logLevel }, script: { x: ["cut", ok()] } }, ({ logged, service }) =>
      Effect.map(within(500, service.api.get("/api/v1/x")), () =>
        expect([logged("DEBUG").length, logged("WARN").length]).toEqual([debug, warn])
      )
    )
  )

  it.effect("passes on each deprecation note once, at its level", () => {
    const soon = status(200, {}, { "x-deprecation-note": "Upgrade soon" })
    const now = status(400, {}, { "x-deprecation-note": "Upgrade now", "x-deprecation-level": "error" })
    return scripted({ script: { x: [soon, soon, now] } }, ({ logged, service }) =>
      Effect.gen(function* () {
        yield* Effect.replicateEffect(Effect.either(service.api.get("/api/v1/x")), 4)
        expect(logged("WARN")).toEqual(["The server says: Upgrade soon"])
        expect(logged("ERROR")).toEqual(["The server says: Upgrade now"])
      })
    )
  })
})

describe("a raw call", () => {
  it.effect("omits undefined, sends null, and reads the reply by its type", () => {
    const typed = (type: string, body: unknown) => status(201, body, { "content-type": type })
    const x = [
      typed("application/json", { a: 1 }),
      typed("text/plain", "hi"),
      typed("image/png", "\x01"),
      status(204, "")
    ]
    return scripted({ script: { x } }, ({ sent, service: { api } }) =>
      Effect.gen(function* () {
        const replies = yield* Effect.all([
          api.post("/api/v1/x", { keptAsWritten: null, left: undefined }, { files: {} }),
          api.put("/api/v1/x"),
          api.get("/api/v1/x"),
          api.delete("/api/v1/x")
        ])
        expect(replies.map(({ data }) => data)).toEqual([{ a: 1 }, "hi", Buffer.from([1]), undefined])
        expect(replies[1]).toMatchObject({ status: 201, headers: { "content-type": "text/plain" }, retryCount: 0 })
        expect(sent("x").map(({ headers, method, raw }) => [method, raw, headers["content-type"]])).toEqual([
          ["POST", '{"keptAsWritten":null}', "application/json"],
          ["PUT", "{}", "application/json"],
          ["GET", undefined, undefined],
          ["DELETE", undefined, undefined]
        ])
      })
    )
  })

  it.effect("is multipart with files or with that content type, and resends a stream's bytes", () =>
    scripted({ script: { x: [status(503), ok()] } }, ({ sent, service: { api } }) =>
      Effect.gen(function* () {
        const content = (function* () {
          yield* ["ab", "c"]
        })()
        const upload = api.post("/api/v1/x", { a: { b: 1 } }, { files: { f: { filename: "f.txt", content } } })
        const fiber = yield* Effect.fork(upload)
        while (fiber.unsafePoll() === null) yield* within(500, Effect.void)
        yield* api.put("/api/v1/x", { c: 2 }, { headers: { "Content-Type": "multipart/form-data; boundary=edge" } })
        const forms = yield* Effect.forEach(sent("x"), ({ headers, raw }) =>
          Effect.promise(async () => {
            const form = await new Response(raw as Uint8Array<ArrayBuffer>, { headers }).formData()
            return Promise.all([...form].map(async ([name, value]) => `${name}=${await new Response(value).text()}`))
          })
        )
        expect(forms).toEqual([["a[b]=1", "f=abc"], ["a[b]=1", "f=abc"], ["c=2"]])
        expect(sent("x")[2]!.headers["content-type"]).toBe("multipart/form-data; boundary=edge")
      })
    )
  )

  it.effect("sends nothing that cannot be prepared, and passes on the server's refusal", () =>
    scripted({ script: { x: [status(415, { detail: "Not that type" })] } }, ({ sent, service: { api } }) =>
      Effect.gen(function* () {
        const bad: Array<[unknown, unknown]> = [
          [{}, { f: Multipart.path(`${tmpdir()}/tinkex-no-such-file`) }],
          [{}, { f: Multipart.path(tmpdir()) }],
          [{}, { f: 42 }],
          ["text", { f: "content" }],
          [{ big: 1n }, undefined]
        ]
        for (const [body, files] of bad) {
          const error = yield* Effect.flip(api.post("/api/v1/x", body, { files: files as never }))
          expect([error._tag, error.message]).toEqual([
            "ValidationError",
            expect.stringMatching(/^Failed to prepare request: /)
          ])
        }
        expect(sent("x")).toEqual([])
        const refusal = yield* Effect.flip(api.post("/api/v1/x", {}, { files: { f: "content" } }))
        expect(refusal).toMatchObject({ status: 415, message: "Not that type" })
      })
    )
  )
})

describe("a call's events", () => {
  it.effect("are one start and one stop around all its retries, and built-in fields win", () => {
    const config = { userMetadata: { team: "a", run: "config", path: "mine" } }
    const x = [status(503, {}, { "retry-after-ms": "40" }), ok(), status(404)]
    return scripted({ config, script: { x } }, ({ events, service }) =>
      Effect.gen(function* () {
        yield* within(40, service.api.get("/api/v1/x?q=1", { metadata: { run: "call", method: "mine" } }))
        yield* failsWithin(0, service.api.get("/api/v1/x"))
        const metadata = {
          team: "a",
          run: "call",
          method: "get",
          path: "/api/v1/x",
          poolType: "default",
          baseUrl,
          sessionId: "s1"
        }
        expect(events("http")).toMatchObject([
          { name: "tinkex.http.request.start", measurements: { systemTime: 0 }, metadata },
          {
            name: "tinkex.http.request.stop",
            measurements: { duration: 40 },
            metadata: { ...metadata, result: "ok", retryCount: 1 }
          },
          { name: "tinkex.http.request.start" },
          { name: "tinkex.http.request.stop", metadata: { result: "error", retryCount: 0 } }
        ])
      })
    )
  })

  it.effect("end in an exception after a defect, with no secret in it", () =>
    scripted({ script: { x: ["defect"] } }, ({ events, service }) =>
      Effect.gen(function* () {
        expect(Exit.isFailure(yield* Effect.exit(service.api.get("/api/v1/x")))).toBe(true)
        const metadata = { kind: "defect", reason: "A bug near [REDACTED]", stacktrace: expect.stringContaining("at ") }
        expect(events("http")).toMatchObject([{}, { name: "tinkex.http.request.exception", metadata }])
        expect(JSON.stringify(events("http"))).not.toContain(apiKey)
      })
    )
  )

  it.effect("cannot fail the call through a handler", () =>
    scripted({}, ({ service }) =>
      Effect.gen(function* () {
        const telemetry = yield* Telemetry.Telemetry
        telemetry.attach("*", () => JSON.parse("{"))
        expect((yield* service.api.get("/api/v1/x")).status).toBe(200)
      })
    )
  )
})
