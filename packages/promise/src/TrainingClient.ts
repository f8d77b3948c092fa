import {
  type Datum,
  type LossPipeline,
  type SamplingClient as CoreSampler,
  type Tokenizer,
  type TrainingClient as Core
} from "@tinkex/sdk"
import { resultStartOf, trainerControls } from "@tinkex/sdk/internal"
import * as Effect from "effect/Effect"
import { type Bridge, signalOnly } from "./bridge.ts"
import { type SamplingClient, wrapSampler } from "./SamplingClient.ts"
import { type CallOptions, splitSignal } from "./signals.ts"

/**
 * Trains one LoRA adapter. A call checks and copies its data and takes its place in the queue before it returns, so
 * calls run in the order in which they were made, awaited or not. A failure is also logged as a warning.
 */
export interface TrainingClient extends Pick<Core.TrainingClient, "modelId" | "baseModel" | "getConsoleUrl"> {
  /** Computes logprobs and the loss, and no gradient. */
  readonly forward: (
    data: ReadonlyArray<Datum.Datum>,
    lossFn: Core.LossName,
    options?: Core.ForwardOptions & CallOptions
  ) => Promise<Core.ForwardResult>
  /** Computes the loss, and adds its gradient to those that the next `optimStep` applies. */
  readonly forwardBackward: (
    data: ReadonlyArray<Datum.Datum>,
    lossFn: Core.LossName,
    options?: Core.ForwardOptions & CallOptions
  ) => Promise<Core.ForwardResult>
  /** The same for a loss of your own. It costs a forward pass more, and later calls wait behind that pass. */
  readonly forwardBackwardCustom: (
    data: ReadonlyArray<Datum.Datum>,
    lossFn: LossPipeline.LossFunction,
    options?: LossPipeline.Options & CallOptions
  ) => Promise<Core.CustomLossResult>
  /** Applies the gradients. It fails, unsent, directly behind a forward-backward that failed on our side. */
  readonly optimStep: (
    params?: Core.AdamParams | Core.DimuonParams,
    options?: Core.CallOptions & CallOptions
  ) => Promise<Core.OptimStepResult>
  /** Saves the weights and the optimiser's state, to resume from. */
  readonly saveState: (name: string, options?: Core.SaveStateOptions & CallOptions) => Promise<Core.SaveResult>
  /** Saves the weights, to sample from. */
  readonly saveWeightsForSampler: (name: string, options?: Core.SaveOptions & CallOptions) => Promise<Core.SaveResult>
  /** Saves the adapter as files, to download. */
  readonly saveWeightsExternal: (
    name: string,
    options?: Core.SaveExternalOptions & CallOptions
  ) => Promise<Core.SaveResult>
  /** Queues a temporary save, and returns a sampler on it. */
  readonly saveWeightsAndGetSamplingClient: (options?: Core.SnapshotOptions & CallOptions) => Promise<SamplingClient>
  /** A sampler on weights that were saved with `saveWeightsForSampler`. */
  readonly createSamplingClient: (
    modelPath: string,
    options?: CoreSampler.Options & Core.CallOptions & CallOptions
  ) => Promise<SamplingClient>
  /** Frees the model on the server once the calls before it are done. Unless it fails, the trainer takes no more calls. */
  readonly unload: (options?: Core.CallOptions & CallOptions) => Promise<void>
  readonly getInfo: (options?: Core.CallOptions & CallOptions) => Promise<Core.ModelInfo>
  /** The base model's tokenizer. It is downloaded once, and cached. */
  readonly getTokenizer: (options?: CallOptions) => Promise<Tokenizer.Tokenizer>
}

/** Marks a promise as handled. Otherwise, awaiting two calls in turn crashes the process if the second fails first. */
const handled = <A>(promise: Promise<A>): Promise<A> => {
  promise.catch(() => undefined)
  return promise
}

export const wrapTrainer = (bridge: Bridge<never>, trainer: Core.TrainingClient): TrainingClient => {
  const queued = <Args extends Array<unknown>, A>(
    method: (...args: Args) => Core.Queued<A>,
    onAbortedAlready?: (reason: unknown) => void
  ): ((...args: ReadonlyArray<unknown>) => Promise<A>) => {
    const start = resultStartOf(method)
    return (...all) => {
      const { args, signal } = splitSignal<Args>(all)
      if (signal?.aborted) onAbortedAlready?.(signal.reason)
      return handled(bridge.promiseOf(start(...args), signal))
    }
  }
  const withhold = (reason: unknown): void => trainerControls.get(trainer)?.withhold(reason)
  const asSampler = Effect.map((sampler: CoreSampler.SamplingClient) => wrapSampler(bridge, sampler))
  const snapshot = bridge.method((options?: Core.SnapshotOptions) =>
    asSampler(trainer.saveWeightsAndGetSamplingClient(options))
  )

  return {
    modelId: trainer.modelId,
    baseModel: trainer.baseModel,
    forward: queued(trainer.forward),
    forwardBackward: queued(trainer.forwardBackward, withhold),
    forwardBackwardCustom: queued(trainer.forwardBackwardCustom, withhold),
    optimStep: queued(trainer.optimStep),
    saveState: queued(trainer.saveState),
    saveWeightsForSampler: queued(trainer.saveWeightsForSampler),
    saveWeightsExternal: queued(trainer.saveWeightsExternal),
    saveWeightsAndGetSamplingClient: (...args) => handled(snapshot(...args)),
    createSamplingClient: bridge.method((path: string, options?: CoreSampler.Options) =>
      asSampler(trainer.createSamplingClient(path, options))
    ),
    unload: queued(trainer.unload),
    getInfo: bridge.method(trainer.getInfo),
    getTokenizer: bridge.method(signalOnly("getTokenizer", trainer.getTokenizer)),
    getConsoleUrl: trainer.getConsoleUrl
  }
}
