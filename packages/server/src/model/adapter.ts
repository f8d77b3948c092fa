/**
 * The LoRA adapter: one pair of matrices on the input layer and one on the head, in a single array.
 *
 * `trainAttn` trains the input columns that read the whole prefix, `trainMlp` those that read the last few tokens,
 * and `trainUnembed` the head. A part that is not trained has zeros in A, and keeps them.
 */
import { type Architecture, architectureOf, hiddenSize, loraAlpha } from "./architecture.ts"
import { checkInteger } from "./checks.ts"
import { contextBuckets, featureCount } from "./features.ts"
import type { Block } from "./kernels.ts"
import { fillNoise, seededRandom } from "./random.ts"
import { type AdapterConfig, type AdapterOptions, ModelError } from "./types.ts"

const maxRank = 256

export interface Layout {
  /** Transposed, and first in the array: a row of `rank` numbers for each feature. */
  readonly inputA: Block
  readonly inputB: Block
  readonly headA: Block
  readonly headB: Block
  readonly size: number
}

/** Everything that a forward pass reads. Its parameters never change. */
export interface Network {
  readonly architecture: Architecture
  readonly config: AdapterConfig
  readonly layout: Layout
  readonly scale: number
  readonly parameters: Float32Array
}

export const checkAdapter = (options: AdapterOptions): AdapterConfig => {
  const { baseModel, rank, seed = 0, trainMlp = true, trainAttn = true, trainUnembed = true } = options
  checkInteger("lora_config.rank", rank, 1, maxRank)
  if (!Number.isInteger(seed)) throw new ModelError(`lora_config.seed must be a whole number, but is ${seed}.`)
  if (!trainMlp && !trainAttn && !trainUnembed) {
    throw new ModelError("At least one of train_mlp, train_attn and train_unembed must be true.")
  }
  return { baseModel, rank, seed, trainMlp, trainAttn, trainUnembed }
}

export const layoutOf = ({ baseModel, rank }: AdapterConfig): Layout => {
  const { headInputs, outputRows } = architectureOf(baseModel)
  let size = 0
  const next = (rows: number, columns: number): Block => {
    const start = size
    size += rows * columns
    return { start, stride: columns, rows, columns }
  }
  return {
    inputA: next(featureCount, rank),
    inputB: next(hiddenSize, rank),
    headA: next(rank, headInputs),
    headB: next(outputRows, rank),
    size
  }
}

/** A is seeded noise and B is zero, so a new adapter leaves the base model as it is. */
export const initialParameters = (config: AdapterConfig): Float32Array => {
  const { inputB, headA, headB, size } = layoutOf(config)
  const parameters = new Float32Array(size)
  const fill = (from: number, to: number, deviation: number, stream: number): void =>
    void fillNoise(parameters.subarray(from, to), deviation, seededRandom(config.seed, stream))
  const firstLocal = contextBuckets * config.rank
  if (config.trainAttn) fill(0, firstLocal, 0.012, 3)
  if (config.trainMlp) fill(firstLocal, inputB.start, 0.5, 4)
  if (config.trainUnembed) fill(headA.start, headB.start, architectureOf(config.baseModel).headDeviation, 5)
  return parameters
}

export const makeNetwork = (config: AdapterConfig, parameters: Float32Array): Network => ({
  architecture: architectureOf(config.baseModel),
  config,
  layout: layoutOf(config),
  scale: loraAlpha / config.rank,
  parameters
})
