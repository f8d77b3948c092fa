import { describe, expect, it } from "@effect/vitest"
import { Chunk, Effect, Exit, Layer, Metric, Scope, Stream } from "effect"
import * as Config from "../../src/core/Config.ts"
import { ValidationError } from "../../src/core/errors.ts"
import * as Metrics from "../../src/core/Metrics.ts"
import * as Telemetry from "../../src/core/Telemetry.ts"
import { captureLogs, configOf } from "./kit.ts"

const request = { method: "post", path: "/api/v1/asample", poolType: "sampling", baseUrl: "http://localhost:1" }

describe("the bus", () => {
  it.effect("calls the handlers of a name until they are detached", () =>
    Effect.gen(function* () {
      const bus = yield* Telemetry.make
      const seen: Array<unknown> = []
      const id = bus.attach(["a", "b"], (event) => seen.push(event))
      bus.attach("*", ({ name }) => Effect.sync(() => seen.push(name)))
      bus.emit("a", { n: 1 }, { k: "v" })
      bus.emit("c")
      expect([bus.detach(id), bus.detach(id)]).toEqual([true, false])
      bus.emit("b")
      expect(seen).toEqual([{ name: "a", measurements: { n: 1 }, metadata: { k: "v" } }, "a", "c", "b"])
    })
  )

  it.effect("logs a handler that throws, rejects or fails, and goes on", () => {
    const logs = captureLogs()
    return Effect.gen(function* () {
      const bus = yield* Telemetry.make
      bus.attach("a", () => JSON.parse("{"), { id: "throws" })
      bus.attach("a", () => Effect.fail(new Error("no")), { id: "fails" })
      bus.attach("a", () => Promise.reject(new Error("no")), { id: "rejects" })
      bus.emit("a")
      yield* Effect.promise(() => Promise.resolve())
      expect(logs.lines.map((line) => line.split(":")[0])).toEqual(
        ["throws", "fails", "rejects"].map((id) => `WARN Telemetry handler ${id} failed`)
      )
    }).pipe(logs.provide)
  })

  it.effect("refuses bad arguments", () =>
    Effect.gen(function* () {
      const bus = yield* Telemetry.make
      expect(() => bus.attach("a", undefined as never)).toThrow(ValidationError)
      expect(() => bus.attach((() => {}) as never, () => {})).toThrow(/events must be/)
      expect(() => bus.attachLogger({ level: "loud" as never })).toThrow(/level must be/)
      expect((yield* Effect.flip(Effect.scoped(bus.subscribe("*", { bufferSize: 0 })))).field).toBe("bufferSize")
    })
  )

  it.effect("logs a line for each HTTP and queue event", () => {
    const logs = captureLogs()
    return Effect.gen(function* () {
      const bus = yield* Telemetry.make
      const id = bus.attachLogger()
      bus.emit("tinkex.http.request.start", { systemTime: 0 }, request)
      bus.emit("tinkex.http.request.stop", { duration: 11.6 }, { ...request, result: "ok", retryCount: 2 })
      bus.emit("tinkex.http.request.exception", { duration: 3 }, { ...request, reason: "boom" })
      bus.emit("tinkex.queue.state_change", {}, { queueState: "paused_capacity", requestId: "r1" })
      bus.emit("tinkex.future.timeout")
      bus.detach(id)
      expect(bus.attachLogger({ level: "warn", events: "tinkex.future.timeout", id: "mine" })).toBe("mine")
      bus.emit("tinkex.http.request.start", {}, request)
      bus.emit("tinkex.future.timeout", { elapsedTime: 5 }, { requestId: "r1", client: {} })
      expect(logs.lines).toEqual([
        "INFO HTTP post /api/v1/asample start (pool=sampling base=http://localhost:1)",
        "INFO HTTP post /api/v1/asample ok in 12ms retries=2 base=http://localhost:1",
        "ERROR HTTP post /api/v1/asample exception after 3ms reason=boom",
        "INFO Queue state changed to paused_capacity (request_id=r1)",
        "WARN tinkex.future.timeout elapsedTime=5 requestId=r1"
      ])
    }).pipe(logs.provide)
  })

  it.effect("streams the latest events to a slow reader, until the scope closes", () =>
    Effect.gen(function* () {
      const bus = yield* Telemetry.make
      const scope = yield* Scope.make()
      const events = yield* Scope.extend(bus.subscribe("a", { bufferSize: 3 }), scope)
      for (let n = 0; n < 10; n++) bus.emit(n === 8 ? "b" : "a", { n })
      const read = yield* Stream.runCollect(Stream.take(events, 3))
      expect(Chunk.toArray(read).map(({ measurements }) => measurements.n)).toEqual([6, 7, 9])
      yield* Scope.close(scope, Exit.void)
      bus.emit("a")
      expect(yield* Stream.runCount(events)).toBe(0)
    })
  )
})

describe("Metrics", () => {
  const setUp = (options: Config.Options = {}) =>
    Effect.gen(function* () {
      const bus = yield* Telemetry.make
      const needs = Layer.merge(Layer.effect(Config.Config, configOf(options)), Layer.succeed(Telemetry.Telemetry, bus))
      const metrics = yield* Effect.provide(Metrics.make, needs)
      const stop = (result: string, duration: number) => bus.emit("tinkex.http.request.stop", { duration }, { result })
      return { metrics, stop }
    })
  const empty = { counters: {}, gauges: {}, histograms: {} }

  it.scoped("counts and times the requests of its own runtime, and mirrors them to Effect", () =>
    Effect.gen(function* () {
      const mirrored = Effect.map(Metric.value(Metric.counter("tinkex_requests_total")), ({ count }) => count)
      const before = yield* mirrored
      const [{ metrics, stop }, other] = yield* Effect.all([setUp(), setUp()])
      stop("ok", 10)
      stop("ok", 30)
      stop("error", 20)
      expect(yield* metrics.snapshot()).toMatchObject({
        counters: { tinkex_requests_total: 3, tinkex_requests_success: 2, tinkex_requests_failure: 1 },
        histograms: { tinkex_request_duration_ms: { count: 3, mean: 20, min: 10, max: 30, p50: 20, p99: 30 } }
      })
      expect(yield* other.metrics.snapshot()).toEqual(empty)
      expect((yield* mirrored) - before).toBe(3)
    })
  )

  it.scoped("records no request when disabled", () =>
    Effect.gen(function* () {
      const { metrics, stop } = yield* setUp({ metricsEnabled: false })
      stop("ok", 10)
      expect(yield* metrics.snapshot()).toEqual(empty)
    })
  )

  it.scoped("takes percentiles over the latest values, and the rest over all", () =>
    Effect.gen(function* () {
      const { metrics } = yield* setUp({ metricsHistogramMaxSamples: 100, metricsLatencyBuckets: [9, 100] })
      for (let value = 150; value >= 1; value--) yield* metrics.recordHistogram("test_values", value)
      expect((yield* metrics.snapshot()).histograms.test_values).toEqual({
        count: 150,
        mean: 75.5,
        min: 1,
        max: 150,
        p50: 50.5,
        p95: 95,
        p99: 99,
        buckets: [
          { upTo: 9, count: 9 },
          { upTo: 100, count: 91 }
        ],
        overflow: 50
      })
    })
  )

  it.scoped("mirrors a histogram of several runtimes to one Effect metric", () =>
    Effect.gen(function* () {
      for (const value of [1, 2]) yield* (yield* setUp()).metrics.recordHistogram("test_shared", value)
      const mirrors = (yield* Metric.snapshot).filter(({ metricKey }) => metricKey.name === "test_shared")
      expect(mirrors.map(({ metricState }) => metricState)).toMatchObject([{ min: 1, max: 2 }])
    })
  )

  it.scoped("keeps the user's own metrics until reset, and refuses a NaN", () =>
    Effect.gen(function* () {
      const { metrics } = yield* setUp()
      yield* Effect.all([metrics.increment("test_steps"), metrics.increment("test_steps", 4)])
      yield* Effect.all([metrics.setGauge("test_loss", 2), metrics.setGauge("test_loss", 1.5), metrics.flush()])
      expect((yield* Effect.flip(metrics.setGauge("test_loss", NaN))).field).toBe("value")
      expect(yield* metrics.snapshot()).toEqual({ ...empty, counters: { test_steps: 5 }, gauges: { test_loss: 1.5 } })
      expect((yield* Metric.value(Metric.gauge("test_loss"))).value).toBe(1.5)
      yield* metrics.reset()
      expect(yield* metrics.snapshot()).toEqual(empty)
    })
  )
})
