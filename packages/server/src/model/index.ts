/** The numerical engine: synchronous, with no I/O. A refused request throws `ModelError`. */
import { type CustomLoss, ModelError } from "./types.ts"

export { checkOptimizer } from "./adamw.ts"
export { modelInfo } from "./architecture.ts"
export { createSampler } from "./sampler.ts"
export { decodeSnapshot, encodeSnapshot, exportAdapter, hashWeights } from "./snapshot.ts"
export { createTrainer, restoreTrainer } from "./trainer.ts"
export * from "./types.ts"

export const compileCustomLoss = (upload: { name: string; inputs: unknown; graph: unknown }): CustomLoss => {
  throw new ModelError(`This server cannot run the uploaded loss ${JSON.stringify(upload.name)}.`)
}

/** Runs work to its end with no pauses. */
export const finish = <A>(work: Generator<unknown, A, void>): A => {
  for (;;) {
    const step = work.next()
    if (step.done) return step.value
  }
}
