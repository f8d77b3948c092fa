import { broadcastTo, sumTo } from "./layout.ts"
import { constant, derived, type Node, scalar } from "./node.ts"
import { broadcastShapes, type Shape, sizeOf } from "./shapes.ts"

export type Unary = (x: Node) => Node
export type Binary = (a: Node, b: Node) => Node

/** The values of `x` under a larger shape, and the step to read them with: 0 repeats a single value. */
const stretch = (x: Node, shape: Shape): readonly [Float64Array, number] =>
  x.data.length === 1 ? [x.data, 0] : [broadcastTo(x, shape).data, 1]

const zip = (shape: Shape, a: Node, b: Node, compute: (a: number, b: number) => number): Float64Array => {
  const [left, leftStep] = stretch(a, shape)
  const [right, rightStep] = stretch(b, shape)
  const data = new Float64Array(sizeOf(shape))
  for (let i = 0; i < data.length; i++) data[i] = compute(left[i * leftStep]!, right[i * rightStep]!)
  return data
}

const map = (values: Float64Array, compute: (x: number) => number): Float64Array => {
  const data = new Float64Array(values.length)
  for (let i = 0; i < data.length; i++) data[i] = compute(values[i]!)
  return data
}

const unary =
  (compute: (x: number) => number, slope: (x: Node, result: Node) => Node): Unary =>
  (x) =>
    derived(map(x.data, compute), x.shape, [x], (gradient, _, result) => chain(gradient, slope(x, result)))

type Share = (gradient: Node, a: Node, b: Node, result: Node) => Node

const binary =
  (name: string, compute: (a: number, b: number) => number, left: Share, right: Share): Binary =>
  (a, b) => {
    const shape = broadcastShapes(name, a.shape, b.shape)
    return derived(zip(shape, a, b, compute), shape, [a, b], (gradient, parent, result) =>
      parent === 0 ? sumTo(left(gradient, a, b, result), a.shape) : sumTo(right(gradient, a, b, result), b.shape)
    )
  }

/** A function that is flat wherever it has a slope, so its result is a constant. */
const stepwise =
  (name: string, compute: (a: number, b: number) => number): Binary =>
  (a, b) => {
    const shape = broadcastShapes(name, a.shape, b.shape)
    return constant(zip(shape, a, b, compute), shape)
  }

/**
 * A gradient times a local slope, where zero beats infinity. So a branch that `where` or `clamp` discarded cannot
 * turn the gradient into NaN, and the norm of a zero vector has slope 0. A gradient that is already NaN stays NaN.
 */
export const chain: Binary = binary(
  "mul",
  (gradient, slope) => (gradient === 0 || (slope === 0 && !Number.isNaN(gradient)) ? 0 : gradient * slope),
  (gradient, _, b) => chain(gradient, b),
  (gradient, a) => chain(gradient, a)
)

const zero = scalar(0)
const one = scalar(1)

export const add: Binary = binary(
  "add",
  (a, b) => a + b,
  (gradient) => gradient,
  (gradient) => gradient
)

export const sub: Binary = binary(
  "sub",
  (a, b) => a - b,
  (gradient) => gradient,
  (gradient) => neg(gradient)
)

export const mul: Binary = binary(
  "mul",
  (a, b) => a * b,
  (gradient, _, b) => chain(gradient, b),
  (gradient, a) => chain(gradient, a)
)

export const div: Binary = binary(
  "div",
  (a, b) => a / b,
  (gradient, _, b) => chain(gradient, div(one, b)),
  (gradient, _, b, result) => chain(gradient, neg(div(result, b)))
)

export const pow: Binary = binary(
  "pow",
  (a, b) => a ** b,
  (gradient, a, b) => chain(gradient, chain(b, pow(a, sub(b, one)))),
  (gradient, a, _, result) => chain(gradient, chain(result, log(a)))
)

export const gt: Binary = stepwise("gt", (a, b) => (a > b ? 1 : 0))
export const ge: Binary = stepwise("ge", (a, b) => (a >= b ? 1 : 0))
export const lt: Binary = stepwise("lt", (a, b) => (a < b ? 1 : 0))
export const le: Binary = stepwise("le", (a, b) => (a <= b ? 1 : 0))
export const eq: Binary = stepwise("eq", (a, b) => (a === b ? 1 : 0))

/** A tie shares the gradient equally, as in PyTorch. */
const shareIfLarger = stepwise("maximum", (a, b) => (a > b ? 1 : a === b ? 0.5 : 0))

export const maximum: Binary = binary(
  "maximum",
  Math.max,
  (gradient, a, b) => chain(gradient, shareIfLarger(a, b)),
  (gradient, a, b) => chain(gradient, shareIfLarger(b, a))
)

export const minimum: Binary = binary(
  "minimum",
  Math.min,
  (gradient, a, b) => chain(gradient, shareIfLarger(b, a)),
  (gradient, a, b) => chain(gradient, shareIfLarger(a, b))
)

export const neg: Unary = (x) =>
  derived(
    map(x.data, (value) => -value),
    x.shape,
    [x],
    neg
  )

export const square: Unary = unary(
  (x) => x * x,
  (x) => add(x, x)
)
export const sqrt: Unary = unary(Math.sqrt, (_, result) => div(scalar(0.5), result))
export const abs: Unary = unary(Math.abs, (x) => constant(map(x.data, Math.sign), x.shape))
export const exp: Unary = unary(Math.exp, (_, result) => result)
export const expm1: Unary = unary(Math.expm1, (x) => exp(x))
export const log: Unary = unary(Math.log, (x) => div(one, x))
export const log1p: Unary = unary(Math.log1p, (x) => div(one, add(x, one)))
export const tanh: Unary = unary(Math.tanh, (_, result) => sub(one, square(result)))

export const sigmoid: Unary = unary(
  (x) => (x >= 0 ? 1 / (1 + Math.exp(-x)) : Math.exp(x) / (1 + Math.exp(x))),
  // 1 - sigmoid(x) would round to 0 for large x.
  (x, result) => mul(result, sigmoid(neg(x)))
)

const softplusOf = (x: number): number => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)))

export const softplus: Unary = unary(softplusOf, (x) => sigmoid(x))
export const logSigmoid: Unary = unary(
  (x) => -softplusOf(-x),
  (x) => sigmoid(neg(x))
)

export const where = (condition: Node, a: Node, b: Node): Node => {
  const shape = broadcastShapes("where", condition.shape, broadcastShapes("where", a.shape, b.shape))
  const [test, testStep] = stretch(condition, shape)
  const [left, leftStep] = stretch(a, shape)
  const [right, rightStep] = stretch(b, shape)
  const data = new Float64Array(sizeOf(shape))
  for (let i = 0; i < data.length; i++) data[i] = test[i * testStep] === 0 ? right[i * rightStep]! : left[i * leftStep]!
  return derived(data, shape, [a, b], (gradient, parent) =>
    parent === 0 ? sumTo(where(condition, gradient, zero), a.shape) : sumTo(where(condition, zero, gradient), b.shape)
  )
}

// A bound that is NaN is chosen, so that it shows in the result and is not ignored.
const isBelow = stepwise("clamp", (x, bound) => (x < bound || Number.isNaN(bound) ? 1 : 0))
const isAbove = stepwise("clamp", (x, bound) => (x > bound || Number.isNaN(bound) ? 1 : 0))

export const clamp = (x: Node, min: Node | undefined, max: Node | undefined): Node => {
  const raised = min === undefined ? x : where(isBelow(x, min), min, x)
  return max === undefined ? raised : where(isAbove(raised, max), max, raised)
}
