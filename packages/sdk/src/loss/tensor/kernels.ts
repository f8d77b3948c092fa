/**
 * The arithmetic of elementwise operations. It is chosen by a switch, which V8 inlines into the loop;
 * a callback would box every number.
 */

export type UnaryKernel =
  "neg" | "exp" | "square" | "abs" | "sign" | "expm1" | "log" | "log1p" | "sqrt" | "tanh" | "sigmoid" | "softplus"

export type BinaryKernel =
  | "chain"
  | "mul"
  | "sub"
  | "add"
  | "div"
  | "minimum"
  | "maximum"
  | "share"
  | "below"
  | "above"
  | "pow"
  | "gt"
  | "ge"
  | "lt"
  | "le"
  | "eq"

// prettier-ignore
const applyUnary = (kernel: UnaryKernel, x: number): number => {
  switch (kernel) {
    case "neg": return -x
    case "exp": return Math.exp(x)
    case "square": return x * x
    case "abs": return Math.abs(x)
    case "sign": return Math.sign(x)
    case "expm1": return Math.expm1(x)
    case "log": return Math.log(x)
    case "log1p": return Math.log1p(x)
    case "sqrt": return Math.sqrt(x)
    case "tanh": return Math.tanh(x)
    case "sigmoid": return x >= 0 ? 1 / (1 + Math.exp(-x)) : Math.exp(x) / (1 + Math.exp(x))
    case "softplus": return Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)))
  }
}

// prettier-ignore
const applyBinary = (kernel: BinaryKernel, a: number, b: number): number => {
  switch (kernel) {
    case "chain": return a === 0 || (b === 0 && !Number.isNaN(a)) ? 0 : a * b
    case "mul": return a * b
    case "sub": return a - b
    case "add": return a + b
    case "div": return a / b
    case "minimum": return Math.min(a, b)
    case "maximum": return Math.max(a, b)
    // The part of the gradient of maximum(a, b) that goes to a. A tie is split equally, as in PyTorch.
    case "share": return a > b ? 1 : a === b ? 0.5 : 0
    // Whether clamp takes the bound b. It takes a NaN, so that this shows in the result and is not ignored.
    case "below": return a < b || Number.isNaN(b) ? 1 : 0
    case "above": return a > b || Number.isNaN(b) ? 1 : 0
    case "pow": return a ** b
    case "gt": return a > b ? 1 : 0
    case "ge": return a >= b ? 1 : 0
    case "lt": return a < b ? 1 : 0
    case "le": return a <= b ? 1 : 0
    case "eq": return a === b ? 1 : 0
  }
}

export const map = (kernel: UnaryKernel, values: Float64Array): Float64Array => {
  const result = new Float64Array(values.length)
  for (let i = 0; i < result.length; i++) result[i] = applyUnary(kernel, values[i]!)
  return result
}

/** The step with which to read an operand: a single value repeats. */
const stepOf = (values: Float64Array): number => (values.length === 1 ? 0 : 1)

/** Each operand has `size` values, or one. */
export const zip = (kernel: BinaryKernel, size: number, a: Float64Array, b: Float64Array): Float64Array => {
  const [aStep, bStep] = [stepOf(a), stepOf(b)]
  const result = new Float64Array(size)
  for (let i = 0; i < size; i++) result[i] = applyBinary(kernel, a[i * aStep]!, b[i * bStep]!)
  return result
}

/** Each operand has `size` values, or one. */
export const choose = (size: number, test: Float64Array, a: Float64Array, b: Float64Array): Float64Array => {
  const [testStep, aStep, bStep] = [stepOf(test), stepOf(a), stepOf(b)]
  const result = new Float64Array(size)
  for (let i = 0; i < size; i++) result[i] = test[i * testStep] === 0 ? b[i * bStep]! : a[i * aStep]!
  return result
}
