import { checkNotNegative, checkNumber } from "./checks.ts"
import { type AdamParams, ModelError, type OptimizerState } from "./types.ts"

/** Refuses every optimiser type but `adamw`, by name. */
export const checkOptimizer = (type: string): void => {
  if (type === "adamw") return
  throw new ModelError(
    type === "dimuon"
      ? "This server cannot run the dimuon optimizer, whose update rule is not published. Use adamw."
      : `Unknown optimizer ${JSON.stringify(type)}. Use adamw.`
  )
}

export const freshOptimizer = (size: number): OptimizerState => ({
  step: 0,
  firstMoment: new Float32Array(size),
  secondMoment: new Float32Array(size)
})

export const norm = (values: Float64Array): number => {
  let sum = 0
  for (let i = 0; i < values.length; i++) sum += values[i]! * values[i]!
  return Math.sqrt(sum)
}

export interface Stepped {
  readonly parameters: Float32Array
  readonly optimizer: OptimizerState
  /** Before clipping. */
  readonly gradientNorm: number
}

/** One step of PyTorch's AdamW, after its `clip_grad_norm_`. It changes none of its arguments. */
export const adamwStep = (
  before: Float32Array,
  state: OptimizerState,
  gradient: Float64Array,
  params: AdamParams
): Stepped => {
  const { learningRate = 1e-4, beta1 = 0.9, beta2 = 0.95, eps = 1e-12, weightDecay = 0, gradClipNorm = 0 } = params
  checkNotNegative("adam_params.learning_rate", learningRate)
  checkNumber("adam_params.beta1", beta1, beta1 >= 0 && beta1 < 1, "at least 0 and below 1")
  checkNumber("adam_params.beta2", beta2, beta2 >= 0 && beta2 < 1, "at least 0 and below 1")
  checkNotNegative("adam_params.eps", eps)
  checkNotNegative("adam_params.weight_decay", weightDecay)
  checkNotNegative("adam_params.grad_clip_norm", gradClipNorm)

  const gradientNorm = norm(gradient)
  const clip = gradClipNorm > 0 ? Math.min(1, gradClipNorm / (gradientNorm + 1e-6)) : 1
  const step = state.step + 1
  const stepSize = learningRate / (1 - beta1 ** step)
  const secondCorrection = 1 / (1 - beta2 ** step)
  const kept = 1 - learningRate * weightDecay
  const parameters = new Float32Array(before.length)
  const { firstMoment, secondMoment } = freshOptimizer(before.length)
  let total = 0
  for (let i = 0; i < before.length; i++) {
    const slope = clip * gradient[i]!
    const first = beta1 * state.firstMoment[i]! + (1 - beta1) * slope
    const second = beta2 * state.secondMoment[i]! + (1 - beta2) * slope * slope
    const update = first === 0 ? 0 : first / (Math.sqrt(second * secondCorrection) + eps)
    firstMoment[i] = first
    secondMoment[i] = second
    parameters[i] = kept * before[i]! - stepSize * update
    total += parameters[i]!
  }
  if (!Number.isFinite(total)) {
    throw new ModelError("This step would overflow the weights, and was not taken. Lower adam_params.learning_rate.")
  }
  return { parameters, optimizer: { step, firstMoment, secondMoment }, gradientNorm }
}
