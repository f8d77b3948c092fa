import { describe, expect, it } from "@effect/vitest"
import { TinyModel } from "@tinkex/protocol"
import { layoutOf, makeNetwork } from "../../src/model/adapter.ts"
import { runBatch } from "../../src/model/batch.ts"
import { contextBuckets } from "../../src/model/features.ts"
import * as Model from "../../src/model/index.ts"
import { fillNoise, seededRandom } from "../../src/model/random.ts"
import { batchOf, datum, logprobsOf, matrix, models, nextTokens, noisy, run, tiny, trainerOn } from "./support.ts"

const chat = TinyModel.renderChat([
  { role: "system", content: "Be brief" },
  { role: "user", content: "a cat?" }
])

describe.each(models)("%s", (model) => {
  const snapshot = noisy(model)
  const text = model === tiny ? [...chat, 104, 105, 258] : [5, 151_644, 872, 198, 262_143, 0, 9707, 9707, 151_645]
  const tokens = text.slice(0, -1)
  const targets = text.slice(1)
  const own = logprobsOf(snapshot, nextTokens(text))
  const cycle = (...values: number[]) => targets.map((_, i) => values[i % values.length]!)
  const logRatios = cycle(0.5, -0.05, -0.6, 0.08, 2)
  const advantages = cycle(1, -2, 0, 0.5)
  const rollout = { target_tokens: targets, logprobs: own.map((p, i) => p - logRatios[i]!), advantages }
  const mask = cycle(1, 1, 0)
  const sequence = (advantage: number) =>
    datum(tokens, { ...rollout, advantages: mask.map((on) => on * advantage), sequence_ratio_mask: mask })
  const bounds = (low: number, high: number) => ({ clip_low_threshold: low, clip_high_threshold: high })
  const pairs = datum(tokens, {
    target_tokens: matrix(targets.map((token) => [token, 7])),
    weights: matrix(cycle(0, 0.3).map((weight) => [1 - weight, weight]))
  })
  const rl = (lossFn: string, lossFnConfig = {}) => batchOf([datum(tokens, rollout)], { lossFn, lossFnConfig })

  const evaluate = (parameters: Float32Array, batch: Model.Batch, gradient?: Float64Array) =>
    Model.finish(runBatch(makeNetwork(snapshot.config, parameters), batch, gradient)).metrics["loss:sum"]!
  const gradientOf = (batch: Model.Batch) => {
    const gradient = new Float64Array(snapshot.parameters.length)
    evaluate(snapshot.parameters, batch, gradient)
    return gradient
  }

  it.each([
    ["cross_entropy", batchOf([nextTokens(text), datum(tokens, { target_tokens: targets, weights: cycle(0, 2, -1) })])],
    ["cross_entropy over [N, K]", batchOf([pairs])],
    ["importance_sampling", rl("importance_sampling")],
    ["ppo", rl("ppo")],
    // Where every ratio is clipped, stopping its gradient changes nothing.
    ["cispo", rl("cispo", bounds(1.2, 1.3))],
    ["dro", rl("dro", { beta: 0.3 })],
    ["gspo", batchOf([sequence(1), sequence(-2)], { lossFn: "gspo", lossFnConfig: bounds(0.9, 1.01) })]
  ])("has the gradient of finite differences for %s", (_, batch) => {
    const gradient = gradientOf(batch)
    const { inputB, headA, headB, size } = layoutOf(snapshot.config)
    const edges = [0, contextBuckets * snapshot.config.rank, inputB.start, headA.start, headB.start, size]
    for (let part = 1; part < edges.length; part++) {
      const nudge = new Float32Array(size)
      fillNoise(nudge.subarray(edges[part - 1], edges[part]), 2e-6, seededRandom(part, 0))
      const up = snapshot.parameters.map((value, i) => value + nudge[i]!)
      const down = snapshot.parameters.map((value, i) => value - nudge[i]!)
      const predicted = gradient.reduce((sum, slope, i) => sum + slope * (up[i]! - down[i]!), 0)
      expect((evaluate(up, batch) - evaluate(down, batch)) / predicted).toBeCloseTo(1, 4)
    }
  })

  it("gives each loss the value of its formula", () => {
    const clip = (ratio: number, low: number, high: number) => Math.min(high, Math.max(low, ratio))
    const total = (term: (p: number, r: number, a: number) => number) =>
      own.reduce((sum, p, i) => sum + term(p, Math.exp(logRatios[i]!), advantages[i]!), 0)
    const lossOf = (batch: Model.Batch) => evaluate(snapshot.parameters, batch)
    expect(lossOf(batchOf([nextTokens(text)]))).toBeCloseTo(
      total((p) => -p),
      3
    )
    expect(lossOf(rl("importance_sampling"))).toBeCloseTo(
      total((_, r, a) => -r * a),
      3
    )
    expect(lossOf(rl("ppo"))).toBeCloseTo(
      total((_, r, a) => -Math.min(r * a, clip(r, 0.8, 1.2) * a)),
      3
    )
    expect(lossOf(rl("cispo"))).toBeCloseTo(
      total((p, r, a) => -clip(r, 0, 4) * p * a),
      3
    )
    expect(lossOf(rl("dro", { beta: 0.3 }))).toBeCloseTo(
      total((p, r, a) => 0.15 * Math.log(r) ** 2 - p * a),
      3
    )
    const masked = logRatios.filter((_, i) => mask[i] === 1)
    const ratio = Math.exp(masked.reduce((sum, value) => sum + value) / masked.length)
    expect(
      lossOf(batchOf([sequence(1), sequence(-2)], { lossFn: "gspo", lossFnConfig: bounds(0.9, 1.01) }))
    ).toBeCloseTo(masked.length * (2 * ratio - 1.01), 3)
  })

  it("does not differentiate cispo's ratio", () => {
    const weights = advantages.map((advantage, i) => advantage * Math.min(4, Math.exp(logRatios[i]!)))
    const expected = gradientOf(batchOf([datum(tokens, { target_tokens: targets, weights })]))
    const errors = gradientOf(rl("cispo")).map((slope, i) => Math.abs(slope - expected[i]!))
    expect(errors.reduce((a, b) => Math.max(a, b))).toBeLessThan(1e-3)
  })

  it("reads sparse targets and weights as their dense forms", () => {
    const sparse = (values: number[]) => ({
      data: Float64Array.from(values),
      dtype: "float32" as const,
      shape: [3, 2],
      sparseCrowIndices: Int32Array.of(0, 1, 1, 3),
      sparseColIndices: Int32Array.of(1, 0, 1)
    })
    const dense = ([a, b, c]: number[]) =>
      matrix([
        [0, a!],
        [0, 0],
        [b!, c!]
      ])
    const [fromSparse, fromDense] = [sparse, dense].map((form) =>
      batchOf([datum([1, 2, 3], { target_tokens: form([9, 8, 7]), weights: form([1, 0.5, 2]) })])
    )
    expect(Buffer.from(gradientOf(fromSparse!).buffer).equals(Buffer.from(gradientOf(fromDense!).buffer))).toBe(true)
    expect(run(trainerOn(snapshot), fromSparse!.data)).toEqual(run(trainerOn(snapshot), fromDense!.data))
  })
})
