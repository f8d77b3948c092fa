import { describe, expect, it } from "@effect/vitest"
import { Duration, Effect, Either, FastCheck, Layer, LogLevel, Redacted } from "effect"
import { readFileSync } from "node:fs"
import { inspect } from "node:util"
import * as Config from "../../src/core/Config.ts"
import { applyLogLevel } from "../../src/core/config/logLevel.ts"
import { makeNetwork } from "../../src/core/config/network.ts"
import { resolvePollBackoff } from "../../src/core/config/pollBackoff.ts"
import { fields, names } from "../../src/core/config/fields.ts"
import { toMillis } from "../../src/core/durations.ts"
import * as RecoveryPolicy from "../../src/core/RecoveryPolicy.ts"
import { normalizeOrigin } from "../../src/core/urls.ts"
import { makeCertificates } from "../support/certificates.ts"
import { captureLogs, configOf, problemsOf, withEnv } from "./kit.ts"

const revealed = (headers: Readonly<Record<string, Redacted.Redacted>>) =>
  Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, Redacted.value(value)]))

describe("layers of settings", () => {
  it.effect("has the documented defaults", () =>
    Effect.gen(function* () {
      const config = yield* configOf()
      expect(config).toMatchObject({
        baseUrl: "https://tinker.thinkingmachines.dev/services/tinker-prod",
        timeout: 60_000,
        maxRetries: 10,
        initialDelay: 500,
        maxDelay: 10_000,
        parityMode: "python",
        tags: ["tinkex-typescript"],
        featureGates: ["async_sampling"],
        telemetryEnabled: true,
        logLevel: undefined,
        dumpHeaders: false,
        httpClient: "pool",
        httpPool: "tinkex",
        userMetadata: undefined,
        recovery: undefined,
        projectId: undefined,
        otelPropagate: false,
        userAgent: expect.stringMatching(/^tinkex\/\d/),
        enableHttpPools: true,
        poolSize: 50,
        poolCount: 20,
        heartbeatInterval: 10_000,
        heartbeatWarningAfter: 120_000,
        maxFailureCount: Infinity,
        maxFailureDuration: Infinity,
        dispatchConcurrency: 400,
        throttledDispatchConcurrency: 10,
        metricsEnabled: true,
        metricsLatencyBuckets: [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000],
        metricsHistogramMaxSamples: 1000,
        budget: undefined
      })
      expect([config.defaultHeaders, config.defaultQuery, config.poolOverrides]).toEqual([{}, {}, {}])
      expect(config.pollBackoff(3)).toBe(0)
    })
  )

  it.effect("ranks option over application over environment", () =>
    Effect.gen(function* () {
      const env = { TINKEX_POOL_SIZE: "3", TINKEX_POOL_COUNT: "3", TINKEX_HTTP_POOL: "env" }
      const config = yield* configOf({ poolSize: 1, poolCount: undefined, httpPool: null }, env)
      expect(config).toMatchObject({ poolSize: 1, poolCount: 2, httpPool: "env" })
    }).pipe(Effect.provide(Config.layerDefaults({ poolSize: 2, poolCount: 2 })))
  )

  it.effect("counts false, 0 and empty collections as present, and never merges", () =>
    Effect.gen(function* () {
      const options = { telemetryEnabled: false, maxRetries: 0, tags: [], defaultQuery: { a: "1" } }
      const config = yield* configOf(options, { TINKER_TELEMETRY: "1", TINKER_TAGS: "a" })
      expect(config).toMatchObject(options)
      expect(config.defaultQuery).toEqual({ a: "1" })
    }).pipe(Effect.provide(Config.layerDefaults({ maxRetries: 5, defaultQuery: { b: "2" } })))
  )

  it.effect("is immutable, and apart from its options and from other configs", () =>
    Effect.gen(function* () {
      const options = { apiKey: "tml-a", tags: ["a"], userMetadata: { nested: { n: 1 } } }
      const [first, second] = yield* Effect.all([configOf(options), configOf({ apiKey: "tml-b", timeout: 5 })])
      options.tags.push("b")
      options.userMetadata.nested.n = 2
      expect(first).toMatchObject({ tags: ["a"], userMetadata: { nested: { n: 1 } }, timeout: 60_000 })
      expect([first, first.tags, first.userMetadata?.nested].every(Object.isFrozen)).toBe(true)
      expect([first.apiKey, second.apiKey].map(Redacted.value)).toEqual(["tml-a", "tml-b"])
    })
  )

  it.effect("lets the parity mode change only the defaults of timeout and retries", () =>
    Effect.gen(function* () {
      expect(yield* configOf({ parityMode: "beam" })).toMatchObject({ timeout: 120_000, maxRetries: 2 })
      const config = yield* configOf({ timeout: "1 minute" }, { TINKEX_PARITY: "Elixir" })
      expect(config).toMatchObject({ parityMode: "beam", timeout: 60_000, maxRetries: 2 })
    })
  )

  it.effect("resolves the network settings with no key, whatever else is wrong", () =>
    Effect.gen(function* () {
      const env = { TINKER_TELEMETRY: "maybe", TINKEX_PROXY: "http://proxy.test:1", TINKEX_PARITY: "beam" }
      const network = yield* makeNetwork({ poolSize: 2 }).pipe(withEnv(env))
      expect(network).toMatchObject({ poolSize: 2, timeout: 120_000 })
      expect(network.proxyFor(new URL("https://hub.test"))?.port).toBe(1)
      expect((yield* Effect.flip(makeNetwork({ poolSize: 0 }).pipe(withEnv()))).problems).toHaveLength(1)
    })
  )
})

describe("variables", () => {
  const env = {
    TINKER_API_KEY: " local-key\n",
    TINKER_BASE_URL: "http://localhost:4000/",
    TINKER_TAGS: " a, ,b ,",
    TINKER_FEATURE_GATES: "x",
    TINKER_TELEMETRY: "OFF",
    TINKER_LOG: "Warning",
    TINKEX_DUMP_HEADERS: "yes",
    TINKEX_DEFAULT_HEADERS: '{"X-Env":1,"x-on":true,"x-none":null}',
    TINKEX_DEFAULT_QUERY: '{"q":"a,b"}',
    TINKEX_HTTP_CLIENT: "fetch",
    TINKEX_HTTP_POOL: "tenant",
    CLOUDFLARE_ACCESS_CLIENT_ID: "id",
    CLOUDFLARE_ACCESS_CLIENT_SECRET: "secret",
    TINKEX_POLL_BACKOFF: "exponential",
    TINKER_PROJECT_ID: "project",
    TINKEX_OTEL_PROPAGATE: "1",
    TINKEX_POOL_SIZE: "7",
    TINKEX_POOL_COUNT: "8"
  }
  const parsed = {
    baseUrl: "http://localhost:4000",
    tags: ["a", "b"],
    featureGates: ["x"],
    telemetryEnabled: false,
    logLevel: "warn",
    dumpHeaders: true,
    defaultQuery: { q: "a,b" },
    httpClient: "fetch",
    httpPool: "tenant",
    cfAccessClientId: "id",
    projectId: "project",
    otelPropagate: true,
    poolSize: 7,
    poolCount: 8
  }

  it.effect("reads each one", () =>
    Effect.gen(function* () {
      const config = yield* configOf({}, env)
      expect(config).toMatchObject(parsed)
      expect([config.apiKey, config.cfAccessClientSecret!].map(Redacted.value)).toEqual(["local-key", "secret"])
      expect(revealed(config.defaultHeaders)).toEqual({ "x-env": "1", "x-on": "true" })
      expect(config.pollBackoff(2)).toBe(4000)
    })
  )

  it.effect("gives a snapshot of those that are set", () =>
    Effect.gen(function* () {
      expect(yield* Config.environment.pipe(withEnv(env))).toMatchObject(parsed)
      expect(yield* Config.environment.pipe(withEnv({ TINKER_TELEMETRY: "no" }))).toEqual({ telemetryEnabled: false })
      const error = yield* Effect.flip(Config.environment.pipe(withEnv({ TINKER_LOG: "x", TINKEX_POOL_SIZE: "x" })))
      expect(error.problems).toHaveLength(2)
    })
  )

  it.effect("takes blank as unset, and every boolean word in any case", () =>
    Effect.gen(function* () {
      const config = yield* configOf({}, { TINKER_TELEMETRY: " ", TINKER_FEATURE_GATES: " , ", TINKER_BASE_URL: "" })
      expect(config).toMatchObject({ telemetryEnabled: true, featureGates: ["async_sampling"] })
      for (const [index, word] of ["1", "TRUE", "Yes", "on", "0", "False", "NO", "off"].entries()) {
        const config = yield* configOf({}, { TINKER_TELEMETRY: word, TINKEX_POLL_BACKOFF: word })
        expect([config.telemetryEnabled, config.pollBackoff(0)]).toEqual(index < 4 ? [true, 1000] : [false, 0])
      }
    })
  )

  it.effect("reports all that cannot be read together, each with what it accepts", () =>
    Effect.gen(function* () {
      const bad = {
        TINKEX_PARITY: "ruby",
        TINKER_TELEMETRY: "disabled",
        TINKER_LOG: "loud",
        TINKEX_DEFAULT_HEADERS: "{authorization: hunter2}",
        TINKEX_DEFAULT_QUERY: "null",
        TINKEX_HTTP_CLIENT: "curl",
        TINKEX_PROXY_HEADERS: '{"a":"hunter2"}',
        TINKEX_POLL_BACKOFF: "linear",
        TINKEX_POOL_SIZE: "0",
        TINKEX_POOL_COUNT: "2x"
      }
      const problems = yield* problemsOf({}, bad)
      expect(problems.map((problem) => problem.split(" must be ")[0])).toEqual(Object.keys(bad))
      expect(problems[1]).toBe('TINKER_TELEMETRY must be one of 1, true, yes, on, 0, false, no, off, got "disabled"')
      expect(problems.join()).not.toContain("hunter2")
    })
  )

  it.effect.each([
    ["debug", ["DEBUG d", "INFO i", "WARN w"]],
    ["warn", ["WARN w"]],
    [undefined, ["INFO i", "WARN w"]]
  ] as const)("applies the log level %j", ([logLevel, expected]) => {
    const logs = captureLogs(LogLevel.Info)
    return Effect.all([Effect.logDebug("d"), Effect.logInfo("i"), Effect.logWarning("w")]).pipe(
      Effect.provide(Layer.provide(Layer.scopedDiscard(applyLogLevel), Config.layer({ apiKey: "tml-a", logLevel }))),
      withEnv(),
      logs.provide,
      Effect.map(() => expect(logs.lines).toEqual(expected))
    )
  })
})

describe("options", () => {
  it.effect.each([
    [{ timeout: 0 }, "timeout must be"],
    [{ timeout: 1.5 }, "timeout must be"],
    [{ timeout: "30" }, "timeout must be"],
    [{ timeout: "-1 seconds" }, "timeout must be"],
    [{ timeout: 2 ** 31 }, "timeout must be"],
    [{ maxRetries: -1 }, "maxRetries must be a whole number, 0 or more, got -1"],
    [{ telemetryEnabled: "false" }, "telemetryEnabled must be true or false"],
    [{ tags: "one" }, "tags must be an array"],
    [{ tags: ["a", 1] }, "tags[1] must be a string"],
    [{ projectId: " " }, "projectId must be a string that is not blank"],
    [{ baseUrl: "localhost:4000" }, "baseUrl must be an http or https URL"],
    [{ baseUrl: "http:///path" }, "baseUrl must be an http or https URL"],
    [{ baseUrl: "https://me:hunter2@a.test" }, "baseUrl must not hold a user name or password"],
    [{ baseUrl: "https://a.test/?key=hunter2" }, "baseUrl must not have a query"],
    [{ apiKey: "tml-hunter2\nx-evil: 1" }, "apiKey has a line break"],
    [{ apiKey: "tml-hunter2…" }, "apiKey has a line break or another character"],
    [{ userAgent: "a\r\nhunter2: 1" }, "userAgent has a line break"],
    [{ defaultHeaders: { a: "hunter2\r\nb: 1" } }, 'defaultHeaders["a"] has a line break'],
    [{ defaultHeaders: { "Authorization: hunter2": "" } }, "defaultHeaders has a header name that is blank or not"],
    [{ defaultHeaders: { "Content-Length": 1 } }, "defaultHeaders cannot set content-length"],
    [{ defaultHeaders: new Headers({ a: "hunter2" }) }, "defaultHeaders must be a plain object"],
    [{ defaultQuery: { " ": "hunter2" } }, "defaultQuery has a blank key"],
    [{ defaultQuery: { a: { b: "hunter2" } } }, 'defaultQuery["a"] must be a string, a number or a boolean'],
    [{ userMetadata: { n: 1n } }, "userMetadata must be a plain object that JSON can hold"],
    [{ httpClient: {} }, "httpClient must be pool, fetch"],
    [{ ca: "/etc/ssl/private.pem" }, "ca must be PEM certificates"],
    [{ ca: "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----" }, "ca holds a damaged certificate"],
    [{ poolOverrides: { training: { size: 0 } } }, "poolOverrides.training.size must be"],
    [{ poolOverrides: { trainng: {} } }, "Unknown option poolOverrides.trainng. Did you mean training?"],
    [{ pollBackoff: { initial: 10, max: 5 } }, "pollBackoff.max must be at least pollBackoff.initial"],
    [{ budget: { tokens: 1, usd: 1 } }, "budget must be either"],
    [{ budget: { tokens: NaN } }, "budget.tokens must be"],
    [{ budget: { usd: 5 } }, "budget.usd needs prices"],
    [{ prices: { m: { train: 1, prefill: 1 } } }, 'prices["m"].sample must be a number'],
    [{ recovery: { maxAttempts: 0 } }, "recovery.maxAttempts must be"],
    [{ baseURL: "x" }, "Unknown option baseURL. Did you mean baseUrl?"],
    [{ max_retries: 1 }, "Unknown option max_retries. Did you mean maxRetries?"],
    [{ heartbeat_interval_ms: 1 }, "Did you mean heartbeatInterval?"],
    [{ fetch }, "Did you mean httpClient?"],
    [{ colour: 1 }, "Unknown option colour. Remove it."]
  ] as const)("refuses %o", ([options, expected]) =>
    Effect.map(problemsOf(options), (problems) => {
      expect(problems).toEqual([expect.stringContaining(expected)])
      expect(problems[0]).not.toContain("hunter2")
    })
  )

  it.effect("refuses a key passed in place of the options", () =>
    Effect.map(problemsOf("tml-hunter2" as never), (problems) =>
      expect(problems).toEqual(["The options must be an object, such as { apiKey, baseUrl }"])
    )
  )

  it("gives settings or a typed error for any value of any option", () => {
    const anything = FastCheck.anything({
      withBigInt: true,
      withMap: true,
      withTypedArray: true,
      withNullPrototype: true
    })
    const property = FastCheck.property(FastCheck.constantFrom(...names), anything, (name, value) => {
      const result = Effect.runSync(Effect.either(configOf({ [name]: value })))
      return Either.isRight(result) || result.left.problems.length > 0
    })
    FastCheck.assert(property, { seed: 1, numRuns: 200 })
  })

  it.effect("takes durations in any form, a path in the URL, and a transport of one's own", () =>
    Effect.gen(function* () {
      const options = { httpClient: fetch, poolOverrides: { training: { size: 10, count: 4 } } }
      const config = yield* configOf({
        ...options,
        baseUrl: new URL("HTTPS://Tinker.Test:443/a/b//"),
        timeout: Duration.seconds(2),
        initialDelay: "0.25 seconds",
        maxFailureDuration: Duration.infinity,
        metricsLatencyBuckets: [10, 1, 10]
      })
      expect(config).toMatchObject({ ...options, baseUrl: "https://tinker.test/a/b", timeout: 2000, initialDelay: 250 })
      expect(config).toMatchObject({ maxFailureDuration: Infinity, metricsLatencyBuckets: [1, 10] })
      expect((yield* configOf({ httpClient: Layer.empty })).httpClient).toBe(Layer.empty)
    })
  )

  it.effect("shares prices between the budget and usage", () =>
    Effect.gen(function* () {
      const prices = { train: 1, prefill: 2, sample: 3 }
      expect(yield* configOf({ budget: { usd: 5, prices } })).toMatchObject({ prices })
      expect((yield* configOf({ budget: { usd: 5 }, prices: { m: prices } })).budget).toEqual({
        usd: 5,
        prices: { m: prices }
      })
      expect(yield* configOf({ budget: { tokens: 9 } })).toMatchObject({ budget: { tokens: 9 }, prices: undefined })
    })
  )

  it.effect("reads certificates however they were saved, and leaves a private key behind", () =>
    Effect.gen(function* () {
      const { ca, cert, key } = makeCertificates()
      const windows = Buffer.from(`\ufeff${ca.replaceAll("\n", "\r\n")}`, "utf16le")
      const config = yield* configOf({ ca: [windows, `# server\n${key}${cert}`] })
      expect(config.ca).toBe(ca + cert)
    })
  )
})

describe("printing", () => {
  const env = {
    TINKER_API_KEY: "tml-hunter2",
    TINKER_CREDENTIAL_CMD: "echo hunter2",
    CLOUDFLARE_ACCESS_CLIENT_SECRET: "hunter2",
    TINKEX_DEFAULT_HEADERS: '{"Authorization":"hunter2","x-env":"dev"}',
    TINKEX_PROXY: "http://me:hunter2@proxy.test",
    TINKEX_PROXY_HEADERS: '[["x-pass","hunter2"]]'
  }

  it.effect("shows no secret in a config, a snapshot or an explanation", () =>
    Effect.gen(function* () {
      const config = yield* configOf({}, env)
      const others = yield* Effect.all([Config.environment, Config.explain()]).pipe(withEnv(env))
      for (const value of [config, config.proxyFor(new URL(config.baseUrl)), ...others]) {
        const fields = Object.values(value!).map(String)
        const printed = [JSON.stringify(value), inspect(value, { depth: null, showHidden: true }), ...fields].join()
        expect(printed).not.toContain("hunter2")
        expect(printed).not.toContain(btoa("me:hunter2"))
      }
    })
  )

  it.effect("explains where each setting came from", () =>
    Effect.gen(function* () {
      const { problems, settings } = yield* Config.explain({ timeout: 5 }).pipe(withEnv(env))
      expect(problems).toEqual([])
      expect(Object.fromEntries(settings.map((it) => [it.name, [it.value, it.source]]))).toMatchObject({
        apiKey: ["[REDACTED]", "environment"],
        timeout: [5, "option"],
        maxRetries: [1, "application"],
        poolSize: [50, "default"],
        defaultHeaders: [{ authorization: "[REDACTED]", "x-env": "dev" }, "environment"],
        proxy: ["http://[REDACTED]@proxy.test:80", "environment"]
      })
    }).pipe(Effect.provide(Config.layerDefaults({ maxRetries: 1 })))
  )

  it.effect("explains without a key", () =>
    Effect.gen(function* () {
      const { problems, settings } = yield* Config.explain().pipe(withEnv({ HTTPS_PROXY: "proxy.test:3128" }))
      expect(problems).toEqual([expect.stringContaining("apiKey is required")])
      expect(settings.find(({ name }) => name === "proxy")).toMatchObject({ variable: "HTTPS_PROXY" })
    })
  )

  it("masks a secret, and leaves an absent one absent", () => {
    const masked = ["abc", Redacted.make("abc"), undefined].map(Config.mask)
    expect(masked).toEqual(["[REDACTED]", "[REDACTED]", undefined])
  })
})

it("documents every option and variable", () => {
  const manual = readFileSync(new URL("../../../../docs/configuration.md", import.meta.url), "utf8")
  const terms = names.flatMap((name) => [name, fields[name].variable ?? name])
  expect(terms.filter((term) => !manual.includes(`\`${term}\``))).toEqual([])
})

describe("small parts", () => {
  it("normalises an origin", () => {
    const urls = ["HTTPS://A.Test:443/path", "http://a.test:80", "http://a.test:443/", "http://[::1]:81/x"]
    expect(urls.map(normalizeOrigin)).toEqual([
      "https://a.test",
      "http://a.test",
      "http://a.test:443",
      "http://[::1]:81"
    ])
  })

  it("reads durations, and never takes a negative one for zero", () => {
    expect([0, 1.5, "2 seconds", 3_000_000n, [1, 0], Infinity].map(toMillis)).toEqual([0, 1.5, 2000, 3, 1000, Infinity])
    for (const bad of [-1, NaN, "-2 seconds", -1n, [-1, 0], "soon", null, {}]) expect(toMillis(bad)).toBeUndefined()
  })

  it("resolves each form of poll backoff without overflow", () => {
    const delays = (option: Config.PollBackoff) => [0, 1, 5000].map(Either.getOrThrow(resolvePollBackoff(option)))
    expect(delays("none")).toEqual([0, 0, 0])
    expect(delays(true)).toEqual([1000, 2000, 30_000])
    expect(delays({ initial: 100, max: "1 second" })).toEqual([100, 200, 1000])
    expect(delays((n) => [-5, NaN][n] ?? "1 second")).toEqual([0, 0, 1000])
    expect(delays(() => JSON.parse("{"))).toEqual([0, 0, 0])
    expect(Either.isLeft(resolvePollBackoff({ initial: 0, max: 1 }))).toBe(true)
  })
})

describe("RecoveryPolicy", () => {
  it.effect("fills in defaults, and takes a finished policy as an option", () =>
    Effect.gen(function* () {
      expect(yield* RecoveryPolicy.make()).toEqual({
        enabled: false,
        maxAttempts: 3,
        backoff: 5000,
        maxBackoff: 60_000,
        pollInterval: 30_000,
        checkpointStrategy: "latest",
        restoreOptimizer: true
      })
      const policy = yield* RecoveryPolicy.make({
        backoff: "1 second",
        checkpointStrategy: { best: { metric: "loss", mode: "min" } },
        onRecovery: (_, client: { modelId: string; getInfo(): void }) => client.getInfo()
      })
      expect(policy).toMatchObject({ backoff: 1000, onRecovery: expect.any(Function) })
      expect((yield* configOf({ recovery: policy })).recovery).toEqual(policy)
    })
  )

  it.effect("names every bad field", () =>
    Effect.gen(function* () {
      const checkpointStrategy = { specific: "tinker://run/sampler_weights/a" }
      const fields: object = { enabled: 1, pollInterval: 0, checkpointStrategy, onFailure: "log" }
      const { problems } = yield* Effect.flip(RecoveryPolicy.make(fields))
      expect(problems.map((problem) => problem.split(" ")[0])).toEqual([
        "recovery.enabled",
        "recovery.pollInterval",
        "recovery.checkpointStrategy.specific",
        "recovery.onFailure"
      ])
    })
  )
})
