import { inspect } from "node:util"
import { describe, expect, it } from "@effect/vitest"
import * as TensorData from "@tinkex/protocol/TensorData"
import { ValidationError } from "../../src/core/errors.ts"
import { Tensor } from "../../src/loss/Tensor.ts"
import { expectClose } from "./support.ts"

// prettier-ignore
const m = Tensor.from([[1, 2, 3], [4, 5, 6]])
const v = Tensor.from([-1, 0.5, 2])

describe("values", () => {
  // prettier-ignore
  const cases: [string, () => Tensor, number[], number[]][] = [
    ["a row added", () => m.add([10, 20, 30]), [2, 3], [11, 22, 33, 14, 25, 36]],
    ["a column subtracted", () => m.sub([[1], [4]]), [2, 3], [0, 1, 2, 0, 1, 2]],
    ["an outer product", () => Tensor.from([[1], [2]]).mul([3, 4]), [2, 2], [3, 4, 6, 8]],
    ["div, pow and neg", () => v.div(2).pow(2).neg(), [3], [-0.25, -0.0625, -1]],
    ["abs and sqrt", () => v.abs().sqrt(), [3], [1, Math.SQRT1_2, Math.SQRT2]],
    ["exp", () => v.exp(), [3], [0.367879, 1.648721, 7.389056]],
    ["log", () => v.abs().log(), [3], [0, -Math.LN2, Math.LN2]],
    ["sigmoid", () => v.sigmoid(), [3], [0.268941, 0.622459, 0.880797]],
    ["softplus", () => v.softplus(), [3], [0.313262, 0.974077, 2.126928]],
    ["logSigmoid", () => v.logSigmoid(), [3], [-1.313262, -0.474077, -0.126928]],
    ["clamp", () => v.clamp(0, 1), [3], [0, 0.5, 1]],
    ["clamp on one side", () => v.clamp(undefined, 1), [3], [-1, 0.5, 1]],
    ["minimum and maximum", () => v.minimum(1).maximum([0, 1, 0]), [3], [0, 1, 1]],
    ["where", () => v.where([true, false, true], 9), [3], [-1, 9, 2]],
    ["comparisons", () => Tensor.concat([v.gt(0.5), v.ge(0.5), v.lt(0.5), v.le(0.5), v.eq(0.5)]), [15],
      [0, 0, 1, 0, 1, 1, 1, 0, 0, 1, 1, 0, 0, 1, 0]],
    ["sum", () => m.sum(), [], [21]],
    ["sum of columns", () => m.sum(0), [3], [5, 7, 9]],
    ["mean of rows, kept", () => m.mean(-1, { keepDims: true }), [2, 1], [2, 5]],
    ["max and min", () => m.max(0).min(), [], [4]],
    ["logSumExp", () => m.logSumExp(1), [2], [3.407606, 6.407606]],
    ["logSoftmax", () => m.logSoftmax().at(1), [3], [-2.407606, -1.407606, -0.407606]],
    ["dot", () => v.dot([1, 2, 3]), [], [6]],
    ["matmul", () => m.matmul(m.transpose()), [2, 2], [14, 32, 32, 77]],
    ["a matrix times a vector", () => m.matmul(v), [2], [6, 10.5]],
    ["transpose", () => m.transpose(), [3, 2], [1, 4, 2, 5, 3, 6]],
    ["slice", () => m.slice(-2, 99, 1), [2, 2], [2, 3, 5, 6]],
    ["an empty slice", () => m.slice(2, 1), [0, 3], []],
    ["at", () => m.at(-1, 1), [2], [3, 6]],
    ["concat of columns", () => Tensor.concat([m, [[7], [8]]], 1), [2, 4], [1, 2, 3, 7, 4, 5, 6, 8]],
    ["stack", () => Tensor.stack([v, [7, 8, 9]], 1), [3, 2], [-1, 7, 0.5, 8, 2, 9]]
  ]
  it.each(cases)("%s", (_, compute, shape, values) => {
    expect(compute().shape).toEqual(shape)
    expectClose(compute().toArray(), values)
  })
})

describe("operands", () => {
  it("may be TensorData, dense or sparse, typed arrays, or a tensor's own JSON", () => {
    const sparse = { data: [7], shape: [2, 3], sparseCrowIndices: [0, 0, 1], sparseColIndices: [2] }
    expect(m.mul(TensorData.from(sparse)).toArray()).toEqual([0, 0, 0, 0, 0, 42])
    expect(m.add(TensorData.from({ data: [1, 2], shape: [2, 1] })).toArray()).toEqual([2, 3, 4, 6, 7, 8])
    expect(
      v
        .mul(Float32Array.of(1, 2, 3))
        .add(BigInt64Array.of(1n, 1n, 1n))
        .toArray()
    ).toEqual([0, 2, 7])
    expect(Tensor.from(JSON.parse(JSON.stringify(m))).toJSON()).toEqual({ data: [1, 2, 3, 4, 5, 6], shape: [2, 3] })
  })

  it("are copied", () => {
    const values = Float64Array.of(1, 2)
    const tensor = Tensor.from(values)
    values.fill(0)
    tensor.toArray().fill(0)
    expect(tensor.toArray()).toEqual([1, 2])
  })
})

describe("mistakes", () => {
  const cycle: unknown[] = []
  cycle.push(cycle)
  const x = Tensor.variable([1, 2])
  it.each<[() => unknown, string]>([
    [() => m.add([1, 2]), "add to shapes [2, 3] and [2]"],
    [() => v.dot([1, 2]), "dot to shapes [3] and [2]"],
    [() => m.matmul(m), "matmul to shapes [2, 3] and [2, 3]"],
    [() => m.reshape([4, -1]), "reshape to shapes [2, 3] and [4, -1]"],
    [() => Tensor.concat([m, v]), "concat to shapes [2, 3] and [3]"],
    [() => Tensor.concat([v, m]), "concat to shapes [3] and [2, 3]"],
    [() => Tensor.stack([v, [1]]), "stack to shapes [3] and [1]"],
    [() => Tensor.where([1, 0], v, 0), "where to shapes [2] and [3]"],
    [() => v.clamp([1, 0]), "clamp to shapes [3] and [2]"],
    [() => Tensor.from(new Float32Array(20_000)).reshape([-1, 1]).mul(new Float32Array(20_000)), "would hold more"],
    [() => m.sum(2), "along axis 2 of shape [2, 3]"],
    [() => m.at(2), "Index 2 is outside axis 0"],
    [() => m.slice(0.5), "whole numbers"],
    [() => m.item(), "exactly one value, got shape [2, 3]"],
    [() => Tensor.concat([]), "at least one tensor"],
    [() => m.mul(undefined as never), "check that every datum has it"],
    [() => Tensor.from([1, null] as never), "got null"],
    [() => Tensor.from("1" as never), "Expected a Tensor"],
    [() => Tensor.from(cycle as never), "nested at most 16 deep"],
    [() => Tensor.grad(x, x), "needs a scalar"],
    [() => Tensor.grad(v.sum(), v), "Tensor.variable"],
    [() => Tensor.grad(x.detach().sum(), x), "not computed from the input"],
    [() => (x.sum() as never as number) + 1, "used as a JavaScript number"],
    [() => Math.exp(x.sum() as never), "used as a JavaScript number"],
    [() => x.sum() < x.mean(), "used as a JavaScript number"]
  ])("are refused: %#", (mistake, message) => {
    expect(mistake).toThrow(ValidationError)
    expect(mistake).toThrow(message)
  })

  it("do not include printing a tensor", () => {
    expect([String(v), inspect(v)]).toEqual(["Tensor[3](-1, 0.5, 2)", "Tensor[3](-1, 0.5, 2)"])
  })
})

describe("extreme values", () => {
  const derivatives = (values: number[], f: (x: Tensor) => Tensor) => {
    const x = Tensor.variable(values)
    const first = Tensor.grad(f(x).sum(), x)
    return [f(x), first, Tensor.grad(first.sum(), x)].map((t) => t.toArray().map((value) => value + 0))
  }

  // prettier-ignore
  it.each<[string, number[], (x: Tensor) => Tensor, number[][]]>([
    ["sigmoid", [-1e4, 1e4], (x) => x.sigmoid(), [[0, 1], [0, 0], [0, 0]]],
    ["logSigmoid", [-1e4, 1e4], (x) => x.logSigmoid(), [[-1e4, 0], [1, 0], [0, 0]]],
    ["softplus", [-1e4, 1e4], (x) => x.softplus(), [[0, 1e4], [0, 1], [0, 0]]],
    ["logSumExp", [-Infinity, -1e4, 1e4], (x) => x.logSumExp(), [[1e4], [0, 0, 1], [0, 0, 0]]],
    ["logSoftmax", [1e300, 1e300], (x) => x.logSoftmax(), [[-Math.LN2, -Math.LN2], [0, 0], [0, 0]]],
    ["an overflow that clamp discards", [1e4], (x) => x.exp().clamp(0, 2), [[2], [0], [0]]],
    ["a NaN that where discards", [-1, 0, 4], (x) => x.sqrt().where(x.gt(0), 0), [[0, 0, 2], [0, 0, 0.25], [0, 0, -1 / 32]]]
  ])("%s", (_, values, f, expected) => {
    expect(derivatives(values, f)).toEqual(expected)
  })

  it("keeps tiny results accurate", () => {
    const [value, slope] = derivatives([200], (x) => x.logSigmoid())
    expectClose([value![0]! / Math.exp(-200), slope![0]! / Math.exp(-200)], [-1, 1], 1e-12)
  })

  it("gives the norm of a zero vector a slope of zero", () => {
    expect(derivatives([0, 0], (x) => x.square().sum().sqrt())[1]).toEqual([0, 0])
  })

  it("does not hide a NaN", () => {
    const results = [v.clamp(NaN), v.maximum(NaN), v.mul(NaN).clamp(0, 1), v.mul([1, NaN, 1]).max()]
    expect(results.map((result) => result.sum().item())).toEqual([NaN, NaN, NaN, NaN])
    expect(Tensor.from([-Infinity, -Infinity]).logSumExp().item()).toBe(-Infinity)
  })
})

describe("large graphs", () => {
  it("walks a chain deeper than the stack", () => {
    const x = Tensor.variable(1)
    let total = x
    for (let i = 0; i < 30_000; i++) total = total.add(x)
    expect(Tensor.grad(total, x).item()).toBe(30_001)
  })

  it("visits a shared value once", () => {
    const x = Tensor.variable(1)
    let doubled = x
    for (let i = 0; i < 200; i++) doubled = doubled.add(doubled)
    expect(Tensor.grad(doubled, x).item()).toBe(2 ** 200)
  })

  // Padding each slice's gradient to full length would take 8 GB here.
  it("differentiates thousands of slices of one long tensor, twice", () => {
    const pieces = Array.from({ length: 4000 }, () => Tensor.variable(new Float64Array(65).fill(2)))
    const joined = Tensor.concat(pieces)
    const total = Tensor.stack(
      pieces.map((_, i) =>
        joined
          .slice(65 * i, 65 * i + 64)
          .square()
          .sum()
      )
    ).sum()
    const first = Tensor.concat(Tensor.grad(total, pieces))
    expect(first.sum().item()).toBe(4000 * 64 * 4)
    expect(Tensor.concat(Tensor.grad(first.sum(), pieces)).sum().item()).toBe(4000 * 64 * 2)
  })
})
