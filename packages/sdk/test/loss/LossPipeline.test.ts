import { describe, expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as TestClock from "effect/TestClock"
import * as Telemetry from "../../src/core/Telemetry.ts"
import * as LossPipeline from "../../src/loss/LossPipeline.ts"
import * as Regularizer from "../../src/loss/Regularizer.ts"
import { Tensor } from "../../src/loss/Tensor.ts"
import { captureLogs, datumOf, train } from "./support.ts"

const logprobs = [
  [-1, -2],
  [-3, -4]
]
const nll = (_: unknown, lps: Tensor[]) => Tensor.concat(lps).sum().neg()
const run = (options: LossPipeline.Options, loss: LossPipeline.LossFunction = nll) =>
  LossPipeline.run([], logprobs, loss, options)
const term = (name: string, fn: LossPipeline.LossFunction, weight = 1) => ({ name, weight, fn })
const after = (seconds: number, effect: Effect.Effect<number, unknown>) => () => Effect.delay(effect, seconds * 1000)
const pass = <A, E>(seconds: number, effect: Effect.Effect<A, E>) =>
  Effect.flatMap(Effect.fork(effect), (fiber) => Effect.zipRight(TestClock.adjust(seconds * 1000), Fiber.join(fiber)))

describe("the report", () => {
  const opposite = term(
    "opposite",
    (_, lps) => ({ loss: Tensor.concat(lps).sum(), metrics: { first: lps[0]!.at(0), kind: "sum" } }),
    0.25
  )

  it.effect("adds the weighted terms, and takes the norm of the composed gradient", () =>
    Effect.gen(function* () {
      const output = yield* run({ regularizers: [opposite], trackGradNorms: true })
      expect(output).toStrictEqual({
        lossTotal: 7.5,
        baseLoss: { value: 10, gradNorm: 2, custom: {} },
        regularizers: {
          opposite: {
            name: "opposite",
            value: -10,
            weight: 0.25,
            contribution: -2.5,
            gradNorm: 2,
            gradNormWeighted: 0.5,
            custom: { first: -1, kind: "sum" }
          }
        },
        regularizerTotal: -2.5,
        totalGradNorm: 1.5
      })
      expect(JSON.parse(JSON.stringify(output))).toStrictEqual(output)
    })
  )

  it.effect("has no norms unless asked, and takes a plain number", () =>
    Effect.gen(function* () {
      expect(yield* run({}, () => 3)).toStrictEqual({
        lossTotal: 3,
        baseLoss: { value: 3, custom: {} },
        regularizers: {},
        regularizerTotal: 0
      })
    })
  )

  it.effect("leaves out a norm that cannot be computed, and warns", () =>
    Effect.gen(function* () {
      const lines: string[] = []
      const output = yield* run({ regularizers: [term("count", () => 4)], trackGradNorms: true }).pipe(
        captureLogs(lines)
      )
      expect(output.baseLoss.gradNorm).toBe(2)
      expect(output.regularizers.count).not.toHaveProperty("gradNorm")
      expect(output).not.toHaveProperty("totalGradNorm")
      expect(lines).toEqual([expect.stringMatching(/^WARN Gradient computation failed for count: .*has no gradient/)])
    })
  )

  it.effect("gives a loss its data as operands", () =>
    Effect.gen(function* () {
      const data = [datumOf(2, { weights: [0, 1] }), datumOf(2, { weights: Float32Array.of(0.5, 0.5) })]
      const output = yield* LossPipeline.run(data, logprobs, (data, lps) =>
        Tensor.stack(
          data.map((datum, i) => lps[i]!.mul(datum.lossFnInputs.weights).sum().div(datum.modelInput.length))
        ).sum()
      )
      expect(output.lossTotal).toBe(-2.75)
    })
  )

  it.effect("is the same in parallel and in sequence, even if a term empties its list", () =>
    Effect.gen(function* () {
      const regularizers = [
        term("greedy", async (data, lps) => nll(data, lps.splice(0))),
        Regularizer.l2({ weight: 0.1 }),
        opposite
      ]
      const parallel = yield* run({ regularizers, trackGradNorms: true })
      expect(parallel.lossTotal).toBe(20.5)
      expect(yield* run({ regularizers, trackGradNorms: true, parallel: false })).toStrictEqual(parallel)
    })
  )
})

describe("waiting", () => {
  it.effect.each([
    [{ maxConcurrency: 3 }, 3],
    [{ maxConcurrency: 2 }, 2],
    [{ maxConcurrency: 3, parallel: false }, 1]
  ] as const)("runs regularizers together up to a limit: %j", ([options, expected]) =>
    Effect.gen(function* () {
      let [active, most] = [0, 0]
      const fn = () => {
        most = Math.max(most, ++active)
        return Effect.delay(
          Effect.sync(() => active--),
          "20 seconds"
        )
      }
      yield* pass(60, run({ ...options, regularizers: ["a", "b", "c"].map((name) => term(name, fn)) }))
      expect(most).toBe(expected)
    })
  )

  it.effect("gives each regularizer 30 seconds, or the timeout option", () =>
    Effect.gen(function* () {
      const regularizers = [term("slow", after(31, Effect.succeed(1)))]
      expect(yield* pass(30, Effect.flip(run({ regularizers })))).toMatchObject({
        reason: "timeout",
        regularizer: "slow"
      })
      expect((yield* pass(31, run({ regularizers, timeout: "1 minute" }))).lossTotal).toBe(11)
      const stuck = run({ regularizers: [term("stuck", () => new Promise(() => {}))], timeout: 1000 })
      expect((yield* pass(1, Effect.uninterruptible(Effect.flip(stuck)))).reason).toBe("timeout")
    })
  )

  it.effect("warns of a slow base loss, and goes on waiting", () =>
    Effect.gen(function* () {
      const lines: string[] = []
      const output = yield* pass(90, run({}, after(90, Effect.succeed(1))).pipe(captureLogs(lines)))
      expect([output.lossTotal, lines]).toEqual([1, ["WARN Still waiting for the custom loss after 30000 ms."]])
    })
  )
})

describe("failures", () => {
  const cause = new Error("no reward model")
  const failing: LossPipeline.LossFunction[] = [
    () => {
      throw cause
    },
    () => Promise.reject(cause),
    () => Effect.fail(cause),
    () => Effect.die(cause)
  ]

  it.effect.each(failing)("carry their cause: %#", (fn) =>
    Effect.gen(function* () {
      const base = yield* Effect.flip(run({}, fn))
      expect(base).toMatchObject({ _tag: "LossError", reason: "pipeline_failed" })
      expect(base.message).toBe("Custom loss failed: no reward model")
      expect(base.cause).toBe(cause)
      const added = yield* Effect.flip(run({ regularizers: [term("reward", fn)] }))
      expect(added).toMatchObject({ reason: "regularizer_failed", regularizer: "reward" })
      expect(added.message).toBe('Custom loss failed: regularizer "reward": no reward model')
      expect(added.cause).toBe(cause)
    })
  )

  it.effect("are reported in list order, and end a sequential run", () =>
    Effect.gen(function* () {
      let calls = 0
      const regularizers = [term("late", after(5, Effect.fail("late"))), term("early", () => Effect.fail(++calls))]
      for (const parallel of [true, false]) {
        expect((yield* pass(5, Effect.flip(run({ regularizers, parallel, maxConcurrency: 2 })))).regularizer).toBe(
          "late"
        )
      }
      expect(calls).toBe(1)
    })
  )

  it.each<[Effect.Effect<unknown, { message: string; reason: string }>, string]>([
    [
      run({ regularizers: ["a", "b", "a", "b", "c"].map((name) => term(name, nll)) }),
      "Duplicate regularizer names: a, b"
    ],
    [run({ regularizers: [term("a", nll, Infinity)] }), "regularizers[0].weight"],
    [run({ regularizers: [Regularizer.l2 as never] }), "such as Regularizer.l2({ weight: 0.1 })"],
    [run({ regularizers: term("a", nll) as never }), "regularizers must be an array"],
    [run({ track_grad_norms: true } as never), "Write trackGradNorms"],
    [run({ timeout: -1 }), "timeout must be"],
    [run({ maxConcurrency: 0 }), "maxConcurrency must be"],
    [run(null as never), "options must be an object"],
    [run({}, "cross_entropy" as never), "loss must be a function"],
    [run({}, () => undefined as never), "must return a Tensor or { loss, metrics?, gradient? }, got undefined"],
    [run({}, (_, lps) => lps[0]!), "must be a scalar, got shape [2]"],
    [run({}, (_, lps) => ({ loss: 1, metrics: { all: lps[0] } })), 'metric "all" of the base loss'],
    [LossPipeline.run([], [-1, -2], nll), "logprobs[0] must be an array"],
    [LossPipeline.run([], [], nll), "logprobs must be an array that is not empty"],
    [LossPipeline.run([datumOf(2)], logprobs, nll), "one entry for each of the 1 data, got 2"]
  ])("explain invalid input: %#", (effect, message) => {
    const error = Effect.runSync(Effect.flip(effect))
    expect(error.reason).toBe("pipeline_failed")
    expect(error.message).toContain(message)
  })
})

describe("events", () => {
  const listen = Effect.map(Telemetry.Telemetry, (bus) => {
    const events: Telemetry.TelemetryEvent[] = []
    bus.attach(LossPipeline.eventNames, (event) => events.push(event))
    return events
  })
  const slow = { ...term("slow", (data, lps) => Effect.delay(Effect.succeed(nll(data, lps)), 2000), 0.5), async: true }

  it.effect("surround the loss and each regularizer", () =>
    Effect.gen(function* () {
      const events = yield* listen
      yield* pass(2, train(logprobs, nll, { regularizers: [slow], trackGradNorms: true }))
      const ofLoss = { sessionId: "session-1", regularizerCount: 1, trackGradNorms: true }
      const ofTerm = { sessionId: "session-1", regularizerName: "slow", weight: 0.5, async: true }
      expect(events.map(({ name, measurements, metadata }) => [name, measurements, metadata])).toEqual([
        ["tinkex.custom_loss.start", { systemTime: 0 }, ofLoss],
        ["tinkex.regularizer.compute.start", { systemTime: 0 }, ofTerm],
        ["tinkex.regularizer.compute.stop", { duration: 2000, value: 10, contribution: 5, gradNorm: 2 }, ofTerm],
        ["tinkex.custom_loss.stop", { duration: 2000, lossTotal: 15, regularizerTotal: 5, regularizerCount: 1 }, ofLoss]
      ])
    }).pipe(Effect.provide(Telemetry.layer))
  )

  it.effect("end with an exception after invalid input or an interruption", () =>
    Effect.gen(function* () {
      const events = yield* listen
      yield* Effect.flip(run({ timeout: 0 }))
      const fiber = yield* Effect.fork(run({}, () => Effect.never))
      yield* TestClock.adjust(1)
      yield* Fiber.interrupt(fiber)
      expect(events.map(({ name, metadata }) => metadata.reason ?? name)).toEqual([
        "tinkex.custom_loss.start",
        "Custom loss failed: timeout must be above 0, got 0",
        "tinkex.custom_loss.start",
        "interrupted"
      ])
    }).pipe(Effect.provide(Telemetry.layer))
  )

  it.effect("are printed by the logger until it is detached", () => {
    const lines: string[] = []
    return Effect.gen(function* () {
      const id = yield* LossPipeline.attachLogger()
      yield* pass(2, run({ regularizers: [slow], trackGradNorms: true }))
      yield* Effect.flip(run({ regularizers: [term("bad", () => Effect.fail("boom"))] }))
      ;(yield* Telemetry.Telemetry).detach(id)
      yield* run({})
      expect(lines).toEqual([
        "INFO Custom loss start (regularizers=1 track_grad_norms=true)",
        "INFO Regularizer slow start (weight=0.5)",
        "INFO Regularizer slow computed in 2000ms value=10 contribution=5 grad_norm=2",
        "INFO Custom loss computed in 2000ms total=15 regularizer_total=5",
        "INFO Custom loss start (regularizers=1 track_grad_norms=false)",
        "INFO Regularizer bad start (weight=1)",
        'ERROR Regularizer bad exception after 0ms reason=Custom loss failed: regularizer "bad": boom',
        'ERROR Custom loss exception after 0ms reason=Custom loss failed: regularizer "bad": boom'
      ])
    }).pipe(Effect.provide(Telemetry.layer), captureLogs(lines))
  })
})
