import { describe, expect, it } from "@effect/vitest"
import * as FastCheck from "effect/FastCheck"
import { Tensor } from "../../src/loss/Tensor.ts"
import { expectClose, finiteDifferences, spreadValues } from "./support.ts"

type Operation = (a: Tensor, b: Tensor) => Tensor
type Shapes = [number[], number[]]

const positive = (x: Tensor) => x.add(2.5)
const matrix: Shapes[] = [[[2, 3], []]]
const cube: Shapes[] = [[[2, 3, 2], []]]
// prettier-ignore
const broadcasts: Shapes[] = [
  [[3], [3]], [[2, 3], []], [[], [3]], [[2, 3], [3]], [[2, 1], [1, 3]], [[2, 1, 2], [3, 1]], [[1, 1], [2]]
]

const unary = ["neg", "square", "abs", "exp", "expm1", "tanh", "sigmoid", "logSigmoid", "softplus"] as const
const reductions = ["sum", "mean", "max", "min", "logSumExp"] as const

const cases: [string, Shapes[], Operation][] = [
  ...unary.map((name): [string, Shapes[], Operation] => [name, matrix, (a) => a[name]()]),
  ...(["log", "log1p", "sqrt"] as const).map((name): [string, Shapes[], Operation] => [
    name,
    matrix,
    (a) => positive(a)[name]()
  ]),
  ...(["add", "sub", "mul", "minimum", "maximum"] as const).map((name): [string, Shapes[], Operation] => [
    name,
    broadcasts,
    (a, b) => a[name](b)
  ]),
  ...reductions.flatMap((name): [string, Shapes[], Operation][] => [
    [name, cube, (a) => a[name]()],
    [`${name} along an axis`, cube, (a) => a[name](1)],
    [`${name} along two axes, kept`, cube, (a) => a.mul(a[name]([0, -1], { keepDims: true }))]
  ]),
  ["div", broadcasts, (a, b) => a.div(positive(b))],
  ["pow by a tensor", broadcasts, (a, b) => positive(a).pow(b)],
  ["pow of negative values", matrix, (a) => a.pow(3)],
  ["clamp by numbers", matrix, (a) => a.clamp(-0.5, 1)],
  ["clamp by tensors", broadcasts, (a, b) => a.clamp(b, b.add(1 / 32 + 1))],
  ["where", broadcasts, (a, b) => Tensor.where(a.gt(b), a.exp(), b.square())],
  ["logSoftmax", cube, (a) => a.logSoftmax().add(a.logSoftmax(0))],
  ["dot", [[[4], [4]]], (a, b) => a.dot(b)],
  // prettier-ignore
  ["matmul", [[[2, 3], [3, 4]], [[3], [3, 2]], [[2, 3], [3]], [[3], [3]]], (a, b) => a.matmul(b)],
  ["transpose", cube, (a) => a.transpose().transpose(0, 2)],
  ["reshape", cube, (a) => a.reshape([-1, 4])],
  [
    "slice",
    cube,
    (a) =>
      a
        .slice(1, undefined, 1)
        .mul(a.slice(0, -1, 1))
        .add(a.slice(1).sum())
  ],
  ["at", cube, (a) => a.at(-1, 1).mul(a.at(0).at(1))],
  // prettier-ignore
  ["concat", [[[2], [3]], [[], [2]], [[2, 3], [1, 3]], [[0], [2]]], (a, b) => Tensor.concat([a, b, a])],
  // prettier-ignore
  ["concat along the last axis", [[[2, 1], [2, 3]]], (a, b) => Tensor.concat([a, b, a], -1)],
  // prettier-ignore
  ["stack", [[[], []], [[2, 2], [2, 2]]], (a, b) => Tensor.stack([a, b, a]).mul(Tensor.stack([b, a], -1).sum())],
  // prettier-ignore
  ["from", [[[], []]], (a, b) => Tensor.from([[a, 1], [b, a]])]
]

const sizeOf = (shape: number[]) => shape.reduce((size, length) => size * length, 1)
const uneven = (x: Tensor) => x.reshape([-1]).mul(Array.from({ length: x.size }, (_, i) => Math.cos(i + 1)))

describe("first and second derivatives equal finite differences", () => {
  it.each(cases)("%s", (_, allShapes, operation) => {
    for (const [left, right] of allShapes) {
      const split = sizeOf(left)
      // The curve on top makes even a linear operation's backward rule take part in the second derivative.
      const at = (point: number[]) => {
        const a = Tensor.variable({ data: point.slice(0, split), shape: left })
        const b = Tensor.variable({ data: point.slice(split), shape: right })
        const value = uneven(operation(a, b)).add(0.5).square().sum()
        return { inputs: [a, b], value }
      }
      const slope = (value: Tensor, inputs: Tensor[]) =>
        Tensor.concat(Tensor.grad(value, inputs).map((g) => g.reshape([-1])))
      const projectedSlope = (point: number[]) => {
        const { inputs, value } = at(point)
        return { inputs, value: uneven(slope(value, inputs)).sum() }
      }
      const property = FastCheck.property(spreadValues(split + sizeOf(right)), (point) => {
        for (const f of [at, projectedSlope]) {
          const { inputs, value } = f(point)
          expectClose(
            slope(value, inputs).toArray(),
            finiteDifferences((p) => f(p).value.item(), point),
            1e-5
          )
        }
      })
      FastCheck.assert(property, { seed: 7, numRuns: 4 })
    }
  })
})

it("takes a third derivative", () => {
  const x = Tensor.variable(2)
  expect(Tensor.grad(Tensor.grad(Tensor.grad(x.pow(4), x), x), x).item()).toBe(48)
})

it("gives zero as the second derivative of a linear function", () => {
  const x = Tensor.variable([1, 2])
  expect(Tensor.grad(Tensor.grad(x.mul(3).sum(), x).sum(), x).toArray()).toEqual([0, 0])
})

it("differentiates by an intermediate value, and gives zeros for an input that was not used", () => {
  const [x, unused] = [Tensor.variable(3), Tensor.variable([1, 1])]
  const y = x.mul(2)
  expect(Tensor.grad(y.square(), [x, y, unused]).map((g) => g.toArray())).toEqual([[24], [12], [0, 0]])
})

it("passes no gradient through detach", () => {
  const x = Tensor.variable([2, 3])
  expect(Tensor.grad(x.mul(x.detach()).sum(), x).toArray()).toEqual([2, 3])
})

it("takes PyTorch's slopes at kinks", () => {
  const x = Tensor.variable([0, 1, 1])
  const slope = (y: Tensor) => Tensor.grad(y.sum(), x).toArray()
  expect(slope(x.abs())).toEqual([0, 1, 1])
  expect(slope(x.clamp(0, 1))).toEqual([1, 1, 1])
  expect(slope(x.minimum(1))).toEqual([1, 0.5, 0.5])
  expect(slope(x.max())).toEqual([0, 0.5, 0.5])
  expect(slope(x.pow(0))).toEqual([0, 0, 0])
})
