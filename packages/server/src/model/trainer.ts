import { adamwStep, freshOptimizer, norm } from "./adamw.ts"
import { checkAdapter, initialParameters, makeNetwork } from "./adapter.ts"
import { runBatch } from "./batch.ts"
import {
  type AdapterConfig,
  type AdapterOptions,
  ModelError,
  type OptimizerState,
  type Snapshot,
  type Trainer
} from "./types.ts"

/** Past this, a gradient's square overflows the optimiser's float32 state. */
const maxGradientNorm = 1e18

const shapeFields = [
  ["baseModel", "base_model"],
  ["rank", "rank"],
  ["trainMlp", "train_mlp"],
  ["trainAttn", "train_attn"],
  ["trainUnembed", "train_unembed"]
] as const

const checkFits = (own: AdapterConfig, saved: AdapterConfig): void => {
  for (const [key, field] of shapeFields) {
    if (own[key] === saved[key]) continue
    throw new ModelError(`The checkpoint has ${field} ${saved[key]}, but this model has ${own[key]}.`)
  }
}

const optimizerOf = (snapshot: Snapshot, restore: boolean): OptimizerState => {
  if (!restore) return freshOptimizer(snapshot.parameters.length)
  if (snapshot.optimizer !== undefined) return snapshot.optimizer
  throw new ModelError("The checkpoint holds no optimizer state. Load its weights alone, or use one from save_state.")
}

export const restoreTrainer = (start: Snapshot, options: { readonly optimizer: boolean }): Trainer => {
  const { config } = start
  // A step makes new arrays, so snapshots can share these.
  let { parameters } = start
  let optimizer = optimizerOf(start, options.optimizer)
  let gradient: Float64Array | undefined

  return {
    config,
    *forwardBackward(batch) {
      // Adding on to a copy keeps the order of the sums the same however a batch is cut into calls.
      const sum = batch.forwardOnly ? undefined : (gradient?.slice() ?? new Float64Array(parameters.length))
      const output = yield* runBatch(makeNetwork(config, parameters), batch, sum)
      if (sum !== undefined && !(norm(sum) <= maxGradientNorm)) {
        throw new ModelError("The gradient of this batch overflows. Check loss_fn_inputs for extreme values.")
      }
      gradient = sum ?? gradient
      return output
    },
    optimStep(params) {
      const stepped = adamwStep(parameters, optimizer, gradient ?? new Float64Array(parameters.length), params)
      parameters = stepped.parameters
      optimizer = stepped.optimizer
      gradient = undefined
      return { "unclipped_grad_l2:mean": stepped.gradientNorm }
    },
    snapshot: (wanted) => ({ config, parameters, optimizer: wanted.optimizer ? optimizer : undefined }),
    load(snapshot, wanted) {
      checkFits(config, snapshot.config)
      optimizer = optimizerOf(snapshot, wanted.optimizer)
      parameters = snapshot.parameters
      gradient = undefined
    }
  }
}

export const createTrainer = (options: AdapterOptions): Trainer => {
  const config = checkAdapter(options)
  return restoreTrainer({ config, parameters: initialParameters(config), optimizer: undefined }, { optimizer: false })
}
