import { expect, it } from "@effect/vitest"
import * as Model from "../../src/model/index.ts"
import { datum, logprobsOf, models, nextTokens, noisy, run, trainerOn, weightsOf } from "./support.ts"

/** A call as `[target, ...args]`; a target with no dot is a method, and a last `{ kwargs }` holds keywords. */
type Call = readonly [string, ...unknown[]]

const upload = (ranks: Record<string, number>, loss: Call, metrics: Record<string, Call> = {}) => {
  const nodes: object[] = Object.keys(ranks).map((name) => ({ op: "placeholder", name, target: name }))
  const encode = (value: unknown): unknown => {
    if (typeof value === "string" && value in ranks) return { ref: value }
    if (!Array.isArray(value)) return value
    const [target, ...rest] = value
    const kwargs = rest.at(-1)?.kwargs
    const args = (kwargs ? rest.slice(0, -1) : rest).map(encode)
    const name = `n${nodes.length}`
    nodes.push({ op: target.includes(".") ? "call_function" : "call_method", name, target, args, kwargs })
    return { ref: name }
  }
  const dict = Object.fromEntries(Object.entries(metrics).map(([key, call]) => [key, encode(call)]))
  const args = [{ tuple: [encode(loss), { dict }] }]
  nodes.push({ op: "output", name: "output", target: "output", args })
  const inputs = Object.entries(ranks).map(([name, rank]) => ({ name, rank }))
  return { name: "mine", inputs, graph: { format: 1, nodes } }
}

const values = [-1, -2, -0.5, -4, -3, -0.25]
const p = "logprobs"
const evaluate = (loss: Call, at = values) =>
  Model.compileCustomLoss(upload({ logprobs: 2, w: 1 }, loss)).evaluate([
    { data: Float64Array.from(at), shape: [2, 3] },
    { data: Float64Array.of(1, 0, 2), shape: [3] }
  ])
const over = (f: (x: number, w: number) => number) => values.reduce((sum, x, i) => sum + f(x, [1, 0, 2][i % 3]!), 0)
const positive: Call = ["operator.neg", p]
const all = { slice: [null, null, null] }

it.each<[Call, number]>([
  [["operator.mul", p, "w"], over((x, w) => x * w)],
  [["operator.truediv", ["operator.add", "w", p], p], over((x, w) => (w + x) / x)],
  [["operator.sub", 1, ["operator.pow", p, 3]], over((x) => 1 - x ** 3)],
  [["torch.pow", 2, p], over((x) => 2 ** x)],
  [["torch.log", ["sqrt", ["abs", p]]], over((x) => Math.log(-x) / 2)],
  [["log1p", ["expm1", ["square", p]]], over((x) => x * x)],
  [["tanh", ["torch.sigmoid", p]], over((x) => Math.tanh(1 / (1 + Math.exp(-x))))],
  [["torch._C._nn.log_sigmoid", ["operator.mul", p, 400]], over((x) => 400 * x)],
  [["torch._C._nn.softplus", p], over((x) => Math.log1p(Math.exp(x)))],
  [["torch.nn.functional.relu", ["add", p, 1.5], { kwargs: { inplace: false } }], 2.75],
  [["clamp", p, { kwargs: { max: -0.75 } }], -11.5],
  [["torch.max", p, ["sub", ["neg", "w"], 0.3]], -3.65],
  [["torch.where", ["operator.and_", ["operator.gt", "w", 0], ["operator.invert", ["lt", p, -3.5]]], p, 0], -1.75],
  [["where", p, ["bool", "w"], positive], -0.75],
  [["exp", ["masked_fill", p, ["eq", "w", 0], { float: "-inf" }]], over((x, w) => (w ? Math.exp(x) : 0))],
  [["square", ["mean", p, { kwargs: { dim: 0 } }]], 2.5 ** 2 + 2.5 ** 2 + 0.375 ** 2],
  [["mul", ["sum", p, -1, true], "w"], -32.25],
  [["operator.add", ["amax", p, 1], ["min", p]], -8.75],
  [["exp", ["torch.logsumexp", p, 1]], over(Math.exp)],
  [["mul", ["softmax", ["operator.getitem", p, 0], -1], "w"], 1.580941 / 1.109745],
  [["operator.getitem", p, { tuple: [all, { slice: [1, null, null] }] }], -5.75],
  [["operator.getitem", p, { tuple: [{ ellipsis: true }, null, -1] }], -0.75],
  [["mean", ["operator.getitem", p, ["lt", p, -1.5]]], -3],
  [["torch.dot", ["squeeze", ["unsqueeze", ["operator.getitem", ["view", p, -1, 3], 1], 0]], "w"], -4.5],
  [["operator.truediv", p, ["operator.getitem", ["builtins.getattr", p, "shape"], 0]], -5.375]
])("computes %j, with the gradient of finite differences", (call, expected) => {
  const { loss, gradient } = evaluate(["sum", call])
  expect(loss).toBeCloseTo(expected, 4)
  values.forEach((_, i) => {
    const at = (step: number) => evaluate(["sum", call], values.with(i, values[i]! + step)).loss
    expect(gradient[i]).toBeCloseTo((at(1e-5) - at(-1e-5)) / 2e-5, 4)
  })
})

it("passes no gradient through detach", () => {
  expect(Array.from(evaluate(["sum", ["mul", p, ["detach", p]]]).gradient)).toEqual(values)
})

it.each(models)("trains %s exactly as the built-in PPO does", (model) => {
  const ratio: Call = ["torch.exp", ["operator.sub", p, "old"]]
  const gain: Call = ["torch.minimum", ["operator.mul", ratio, "a"], ["operator.mul", ["clamp", ratio, 0.8, 1.2], "a"]]
  const metrics = { "custom/a:mean": ["sum", "a"], "custom/n:sum": ["numel", p] } as const
  const customLoss = Model.compileCustomLoss(
    upload({ logprobs: 1, old: 1, a: 1 }, ["operator.neg", ["sum", gain]], metrics)
  )
  const snapshot = noisy(model)
  const old = logprobsOf(snapshot, nextTokens([1, 2, 3, 4])).map((value, i) => value - [0.1, 0.5, 0.5][i]!)
  const [target_tokens, a] = [
    [2, 3, 4],
    [2, 1, -1]
  ]
  const [custom, builtIn] = [trainerOn(snapshot), trainerOn(snapshot)]
  const twice = (inputs: Record<string, number[]>) => [0, 1].map(() => datum([1, 2, 3], { target_tokens, ...inputs }))
  const output = run(custom, twice({ old, a }), { lossFn: "custom", lossFnConfig: { loss_id: "x" }, customLoss })
  const expected = run(builtIn, twice({ logprobs: old, advantages: a }), { lossFn: "ppo" })
  expect(output.metrics).toEqual({ ...expected.metrics, "custom/a:mean": 2, "custom/n:sum": 6 })
  expect(custom.optimStep({})).toEqual(builtIn.optimStep({}))
  expect(Model.hashWeights(weightsOf(custom))).toBe(Model.hashWeights(weightsOf(builtIn)))
})

it.each<[Call, RegExp]>([
  [["torch.linalg.det", p], /cannot compute torch.linalg.det/],
  [["constructor", p], /cannot compute constructor/],
  [["torch.add", p, p, { kwargs: { alpha: 2 } }], /"alpha" is unexpected/],
  [["sum", { ref: "later" }], /not an earlier node/],
  [["exp", p], /must be a scalar, but has shape \[2, 3\]/],
  [["add", ["view", p, 3, 2], "w"], /node "n3" \(add\): shapes \[3, 2\] and \[3\] do not broadcast/],
  [["max", p, 1], /Use amax or amin/]
])("refuses %j", (call, message) => expect(() => evaluate(call)).toThrow(message))

it("refuses an upload that is not a graph of format 1", () => {
  const good = upload({ logprobs: 1 }, ["sum", p])
  for (const bad of [
    { graph: null },
    { graph: { ...good.graph, format: 2 } },
    { graph: { nodes: [7] } },
    { inputs: [] }
  ]) {
    expect(() => Model.compileCustomLoss({ ...good, ...bad })).toThrow(Model.ModelError)
  }
})
