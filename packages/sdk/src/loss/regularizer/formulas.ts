import { ValidationError } from "../../core/errors.ts"
import { Tensor } from "../Tensor.ts"
import { join, type Tensors } from "./inputs.ts"

const normFloor = 1e-8

/** The estimate of KL(l, r) from tokens sampled under l. It is never negative. */
const klOfTokens = (l: Tensor, r: Tensor): Tensor => {
  const difference = r.sub(l)
  return difference.expm1().sub(difference)
}

const klOfRows = (l: Tensor, r: Tensor): Tensor => {
  const p = l.exp()
  return Tensor.where(p.le(1e-10), 0, p.mul(l.sub(r).clamp(-100, 100))).sum(-1)
}

/** A divergence for each token, or for each row of each datum. */
export const divergences = (
  logprobs: Tensors,
  references: Tensors,
  direction: "forward" | "reverse" | "both",
  distributions: boolean
): Tensor => {
  const kl = distributions ? klOfRows : klOfTokens
  return join(
    logprobs.map((l, index) => {
      const r = references[index]!
      if (direction === "both") return kl(l, r).add(kl(r, l)).div(2)
      return direction === "forward" ? kl(l, r) : kl(r, l)
    })
  )
}

export const rowEntropies = (logprobs: Tensors, temperature: number, normalize: boolean): Tensor =>
  join(
    logprobs.map((rows) => {
      const l = rows.div(temperature).logSoftmax()
      const entropies = Tensor.where(l.le(-50), 0, l.exp().mul(l)).sum(-1).neg()
      const length = rows.shape.at(-1)!
      return normalize && length > 1 ? entropies.div(Math.log(length)) : entropies
    })
  )

const unit = (rows: Tensor): Tensor => rows.div(rows.square().sum(-1, { keepDims: true }).sqrt().maximum(normFloor))

export const cosineDistance = (a: Tensor, b: Tensor): Tensor => unit(a).dot(unit(b)).neg().add(1)

/** One row for each datum. */
export const matrixOf = (logprobs: Tensors): Tensor => {
  const length = logprobs[0]?.size
  const index = logprobs.findIndex(({ size }) => size !== length)
  if (index < 0) return Tensor.stack(logprobs.map((tensor) => tensor.reshape([-1])))
  const shapes = `datum 0 has shape [${length}] and datum ${index} has shape [${logprobs[index]!.size}]`
  throw new ValidationError({ message: `every datum must have as many logprobs, but ${shapes}.`, index })
}

export const gramPenalty = (matrix: Tensor, mode: "soft" | "hard" | "spectral", normalize: boolean): Tensor => {
  const rows = normalize ? unit(matrix) : matrix
  const gram = rows.matmul(rows.transpose())
  const count = gram.shape[0]!
  const positions = Tensor.from(Array.from({ length: count }, (_, position) => position))
  const identity = positions.eq(positions.reshape([count, 1]))
  if (mode === "hard") return gram.sub(identity).square().sum()
  const offDiagonal = Tensor.where(identity, 0, gram).square().sum()
  return mode === "soft" ? offDiagonal : offDiagonal.add(gram.where(identity, 0).sum().sub(count).square())
}
