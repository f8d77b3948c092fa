/** Reverse-mode differentiation, from three primitives: map, gather and scatter-add. */
import { checkCells } from "../checks.ts"
import { ModelError } from "../types.ts"

type Shape = readonly number[]

export class Tensor {
  readonly data: Float64Array
  readonly shape: Shape
  /** Present if the value depends on the logprobs. */
  gradient: Float64Array | undefined
  /** Passes its gradient on to the tensors that it was made from. */
  backward: ((gradient: Float64Array) => void) | undefined
  sources: readonly Tensor[] = []
  /** Whether PyTorch would hold it as booleans. */
  logical: boolean = false

  constructor(data: Float64Array, shape: Shape) {
    this.data = data
    this.shape = shape
  }
}

export const scalar = (value: number): Tensor => new Tensor(Float64Array.of(value), [])

export const sizeOf = (shape: Shape): number => {
  const size = shape.reduce((product, length) => product * length, 1)
  checkCells("a tensor", size)
  return size
}

const derived = (result: Tensor, sources: readonly Tensor[], backward: (gradient: Float64Array) => void): Tensor => {
  result.sources = sources.filter(({ gradient }) => gradient !== undefined)
  if (result.sources.length === 0) return result
  result.gradient = new Float64Array(result.data.length)
  result.backward = backward
  return result
}

/** Fills in the gradient of everything that `loss` was made from. */
export const differentiate = (loss: Tensor): void => {
  const users = new Map<Tensor, number>([[loss, 0]])
  for (const tensor of users.keys())
    for (const source of tensor.sources) users.set(source, (users.get(source) ?? 0) + 1)
  loss.gradient?.fill(1)
  const ready = [loss]
  for (const tensor of ready) {
    if (tensor.gradient !== undefined) tensor.backward?.(tensor.gradient)
    for (const source of tensor.sources) {
      users.set(source, users.get(source)! - 1)
      if (users.get(source) === 0) ready.push(source)
    }
  }
}

export const stridesOf = (shape: Shape): number[] => shape.map((_, axis) => sizeOf(shape.slice(axis + 1)))

/** For each cell of `shape`, in order, its offset under these strides. */
export const offsets = (shape: Shape, strides: readonly number[], start = 0): Int32Array => {
  const own = stridesOf(shape)
  return new Int32Array(sizeOf(shape)).map((_, cell) =>
    shape.reduce((sum, length, axis) => sum + (Math.floor(cell / own[axis]!) % length) * strides[axis]!, start)
  )
}

export const gather = (x: Tensor, cells: Int32Array, shape: Shape): Tensor => {
  const result = new Tensor(
    Float64Array.from(cells, (cell) => x.data[cell]!),
    shape
  )
  result.logical = x.logical
  return derived(result, [x], (gradient) => cells.forEach((cell, i) => (x.gradient![cell]! += gradient[i]!)))
}

export const scatterAdd = (x: Tensor, cells: Int32Array, shape: Shape): Tensor => {
  const result = new Tensor(new Float64Array(sizeOf(shape)), shape)
  cells.forEach((cell, i) => (result.data[cell]! += x.data[i]!))
  return derived(result, [x], (gradient) => cells.forEach((cell, i) => (x.gradient![i]! += gradient[cell]!)))
}

export const reshape = (x: Tensor, shape: Shape): Tensor => {
  if (sizeOf(shape) === x.data.length) return gather(x, offsets([x.data.length], [1]), shape)
  throw new ModelError(`shape [${x.shape.join(", ")}] cannot become [${shape.join(", ")}].`)
}

/** For each cell of `to`, the cell of `from` that is broadcast to it. */
export const broadcastCells = (from: Shape, to: Shape): Int32Array => {
  const padded = [...to.slice(from.length).map(() => 1), ...from]
  return offsets(
    to,
    stridesOf(padded).map((stride, axis) => (padded[axis] === 1 ? 0 : stride))
  )
}

const broadcastShape = (shapes: readonly Shape[]): Shape => {
  const rank = Math.max(...shapes.map(({ length }) => length))
  return Array.from({ length: rank }, (_, axis) => {
    const lengths = new Set(shapes.map((shape) => shape.at(axis - rank) ?? 1).filter((length) => length !== 1))
    if (lengths.size <= 1) return [...lengths][0] ?? 1
    throw new ModelError(`shapes ${shapes.map((shape) => `[${shape.join(", ")}]`).join(" and ")} do not broadcast.`)
  })
}

export type Formula = (a: number, b: number, c: number) => number

/** Applies `value` to up to three broadcast operands. `slopes` has its derivative by each, or none if it is flat. */
export const map = (
  operands: readonly Tensor[],
  value: Formula,
  slopes: ReadonlyArray<Formula | undefined>
): Tensor => {
  const shape = broadcastShape(operands.map((x) => x.shape))
  const wide = operands.map((x) =>
    x.shape.join() === shape.join() ? x : gather(x, broadcastCells(x.shape, shape), shape)
  )
  const [a, b = a, c = a] = wide.map(({ data }) => data)
  const result = new Tensor(
    a!.map((first, i) => value(first, b![i]!, c![i]!)),
    shape
  )
  const sources = wide.filter((_, index) => slopes[index] !== undefined)
  return derived(result, sources, (gradient) =>
    wide.forEach(({ gradient: into }, index) => {
      const slope = slopes[index]
      if (into === undefined || slope === undefined) return
      for (let i = 0; i < into.length; i++)
        if (gradient[i] !== 0) into[i]! += gradient[i]! * slope(a![i]!, b![i]!, c![i]!)
    })
  )
}
