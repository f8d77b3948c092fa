import { expect, it } from "@effect/vitest"
import { Effect, Redacted } from "effect"
import { configOf, problemsOf } from "./kit.ts"

// These only resolve settings. Nothing connects.
const proxyOf = (options: object, env: Record<string, string> = {}, url = "https://api.tinker.test") =>
  Effect.map(configOf(options, env), (config) => {
    const proxy = config.proxyFor(new URL(url))
    return proxy && { ...proxy, headers: proxy.headers.map(([name, value]) => [name, Redacted.value(value)]) }
  })

it.effect("reads a proxy URL, with its credentials decoded", () =>
  Effect.gen(function* () {
    expect(yield* proxyOf({ proxy: "https://me:p%40ss%@[::1]" })).toEqual({
      scheme: "https",
      host: "::1",
      port: 443,
      headers: [["proxy-authorization", `Basic ${btoa("me:p@ss%")}`]],
      connectOptions: {}
    })
    expect(yield* proxyOf({}, { TINKEX_PROXY: "http://proxy.test" })).toMatchObject({ port: 80, headers: [] })
  })
)

it.effect("reads a proxy record", () =>
  Effect.gen(function* () {
    const proxy = { scheme: "https", host: "proxy.test", connectOptions: { servername: "inner.test" } }
    expect(yield* proxyOf({ proxy })).toEqual({ ...proxy, port: 443, headers: [] })
  })
)

it.effect("lets proxy headers replace the URL's credentials, unless there are none", () =>
  Effect.gen(function* () {
    const env = { TINKEX_PROXY: "http://a:b@proxy.test", TINKEX_PROXY_HEADERS: '[["Proxy-Authorization","Bearer t"]]' }
    expect((yield* proxyOf({}, env))?.headers).toEqual([["proxy-authorization", "Bearer t"]])
    expect((yield* proxyOf({ proxyHeaders: [] }, env))?.headers).toEqual([["proxy-authorization", "Basic YTpi"]])
  })
)

it.effect.each([
  ["socks5://me:hunter2@proxy.test", /^proxy URL scheme must be http or https, got: socks5$/],
  ["hunter2:pass@proxy.test:80", /^proxy must be a URL with a host/],
  ["http://", /^proxy must be a URL with a host/],
  ["http://me:12#hunter2@proxy.test", /Percent-encode/],
  ["http://me:hunter2@proxy.test:65536", /port from 1 to 65535/],
  [{ scheme: "http", host: "proxy.test", port: 0 }, /^proxy.port must be/],
  [{ scheme: "http", host: "me:hunter2@proxy.test" }, /^proxy.host must be/]
] as const)("refuses the proxy %j", ([proxy, expected]) =>
  Effect.map(problemsOf({ proxy }), (problems) => {
    expect(problems).toEqual([expect.stringMatching(expected)])
    expect(problems[0]).not.toContain("hunter2")
  })
)

it.effect("uses the standard variables by scheme, except for loopback, unless a proxy is set", () =>
  Effect.gen(function* () {
    const env = { HTTPS_PROXY: "secure.test:3128", http_proxy: "http://plain.test" }
    expect((yield* proxyOf({}, env))?.host).toBe("secure.test")
    expect((yield* proxyOf({}, env, "http://api.test"))?.host).toBe("plain.test")
    for (const url of ["http://localhost:1", "https://127.0.0.2", "http://[::1]"]) {
      expect(yield* proxyOf({}, env, url)).toBeUndefined()
      expect((yield* proxyOf({ proxy: "http://mine.test" }, { ...env, NO_PROXY: "*" }, url))?.host).toBe("mine.test")
    }
    expect(yield* proxyOf({ proxy: false }, env)).toBeUndefined()
  })
)

it.effect.each([
  ["*", "https://a.test", true],
  ["b.test, A.TEST", "https://api.a.test", true],
  [".a.test", "https://a.test", true],
  ["a.test", "https://nota.test", false],
  ["a.test:443", "https://a.test", true],
  ["a.test:8443", "https://a.test", false],
  ["10.0.0.0/8", "https://10.1.2.3", true],
  ["10.0.0.0/8,10.0.0.0/99", "https://192.0.2.1", false],
  ["[2001:db8::1]:443", "https://[2001:db8::1]", true]
] as const)("follows NO_PROXY: %j", ([NO_PROXY, url, isDirect]) =>
  Effect.map(proxyOf({}, { HTTPS_PROXY: "http://proxy.test", NO_PROXY }, url), (proxy) =>
    expect(proxy === undefined).toBe(isDirect)
  )
)

it.effect("refuses an unusable standard variable only if the base URL needs it", () =>
  Effect.gen(function* () {
    const env = { HTTPS_PROXY: "socks5://proxy.test" }
    expect(yield* problemsOf({}, env)).toEqual(["HTTPS_PROXY: proxy URL scheme must be http or https, got: socks5"])
    expect(yield* proxyOf({ baseUrl: "http://localhost:1" }, env, "http://localhost:1")).toBeUndefined()
  })
)
