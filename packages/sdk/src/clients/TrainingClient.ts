/**
 * Trains one LoRA adapter. Calls run in the order in which they were made, each exactly once. A method returns a
 * Future as soon as its call is queued, so the next call need not wait for a result.
 */
import type { Datum } from "@tinkex/protocol"
import * as Effect from "effect/Effect"
import type { TinkerError } from "../core/errors.ts"
import { checking, timeoutIn } from "../core/Validate.ts"
import type * as LossPipeline from "../loss/LossPipeline.ts"
import { makeWatch } from "../session/polling/watch.ts"
import type * as QueueState from "../session/QueueState.ts"
import { type Custom, idForModel, type Tokenizer } from "../tokenizer/Tokenizer.ts"
import type { CallOptions } from "./callOptions.ts"
import type { ClientContext } from "./clientContext.ts"
import { consoleUrl, operation, remembered } from "./operation.ts"
import { openSampler } from "./sampling/open.ts"
import { watchSlot } from "./sampling/sharedSlot.ts"
import type * as SamplingClient from "./SamplingClient.ts"
import { type Model, planPass } from "./training/batches.ts"
import { externalSave, samplerSave, stateSave } from "./training/bodies.ts"
import type {
  AdamParams,
  CustomLossResult,
  DimuonParams,
  ForwardOptions,
  ForwardResult,
  LossName,
  ModelInfo,
  OptimStepResult,
  Queued,
  SaveExternalOptions,
  SaveOptions,
  SaveResult,
  SaveStateOptions,
  SnapshotOptions
} from "./training/callTypes.ts"
import { awaitQueued, trainerControls } from "./training/control.ts"
import { planCustomPass } from "./training/customPass.ts"
import { cleanUpCall, fetchInfo, planSnapshot, planStep, planUnload } from "./training/modelCalls.ts"
import { makeQueue } from "./training/queue.ts"
import { queuedMethods } from "./training/queuedMethod.ts"
import { makeSaves } from "./training/saves.ts"
import { makeSequence } from "./training/sequence.ts"

export type * from "./training/callTypes.ts"
export type { CallOptions }

/** A trainer. Its data is checked and copied when a call is queued, so arrays can be reused at once. */
export interface TrainingClient {
  /** The id of the model, which is also that of its training run. */
  readonly modelId: string
  /** The name of the model that the adapter is trained on. */
  readonly baseModel: string
  /** Computes logprobs and the loss, and no gradient. */
  readonly forward: (
    data: ReadonlyArray<Datum.Datum>,
    lossFn: LossName,
    options?: ForwardOptions
  ) => Queued<ForwardResult>
  /** Computes the loss, and adds its gradient to those that the next `optimStep` applies. */
  readonly forwardBackward: (
    data: ReadonlyArray<Datum.Datum>,
    lossFn: LossName,
    options?: ForwardOptions
  ) => Queued<ForwardResult>
  /** `forwardBackward` for a loss of your own. It costs one more forward pass, and later calls wait behind that pass. */
  readonly forwardBackwardCustom: (
    data: ReadonlyArray<Datum.Datum>,
    lossFn: LossPipeline.LossFunction,
    options?: LossPipeline.Options
  ) => Queued<CustomLossResult>
  /** Applies the gradients. If the forward-backward just before it could not be sent, it fails and is not sent. */
  readonly optimStep: (params?: AdamParams | DimuonParams, options?: CallOptions) => Queued<OptimStepResult>
  /** Saves the weights and the optimiser's state, to resume from. */
  readonly saveState: (name: string, options?: SaveStateOptions) => Queued<SaveResult>
  /** Saves the weights, to sample from. */
  readonly saveWeightsForSampler: (name: string, options?: SaveOptions) => Queued<SaveResult>
  /** Saves the adapter as files, to download. */
  readonly saveWeightsExternal: (name: string, options?: SaveExternalOptions) => Queued<SaveResult>
  /** Queues a temporary save, waits for it, and returns a sampler on it. */
  readonly saveWeightsAndGetSamplingClient: (
    options?: SnapshotOptions
  ) => Effect.Effect<SamplingClient.SamplingClient, TinkerError>
  /** A sampler on weights that were saved with `saveWeightsForSampler`. */
  readonly createSamplingClient: (
    modelPath: string,
    options?: SamplingClient.Options & CallOptions
  ) => Effect.Effect<SamplingClient.SamplingClient, TinkerError>
  /** Frees the model on the server once the calls before it are done. Unless it fails, the trainer takes no more calls. */
  readonly unload: (options?: CallOptions) => Queued<void>
  readonly getInfo: (options?: CallOptions) => Effect.Effect<ModelInfo, TinkerError>
  /** The base model's tokenizer. It is downloaded once, and cached. */
  readonly getTokenizer: () => Effect.Effect<Tokenizer, TinkerError>
  /** The run's page in the hosted service's console. */
  readonly getConsoleUrl: () => string
}

/** A model that the server has created. @internal */
export interface CreatedModel {
  readonly modelId: string
  readonly baseModel: string
  readonly firstSeqId: number
  /** The saved state that it started from. */
  readonly loadedFrom?: string | undefined
  readonly info?: ModelInfo | undefined
  readonly tokenizer?: string | Custom | undefined
  readonly queueStateObserver?: QueueState.Observer | undefined
}

/** Makes the trainer of a model. Users get one from the service client. @internal */
export const make = (context: ClientContext, created: CreatedModel): TrainingClient => {
  const { baseModel, modelId } = created
  const watch = makeWatch({ client: "training", identifier: modelId, observer: created.queueStateObserver })
  const model: Model = { context, modelId, baseModel, watch }
  const sequence = makeSequence(context, created)
  const queue = makeQueue(context, modelId, sequence, created.loadedFrom)
  const queued = queuedMethods(context, modelId, queue)
  const planSave = makeSaves(model, queue.saved)
  const slot = watchSlot(context, modelId, sequence.stepsSent)

  let info = created.info
  const getInfo: TrainingClient["getInfo"] = (options) =>
    Effect.flatMap(
      checking(() => timeoutIn(options)),
      (timeout) => {
        if (info !== undefined) return Effect.succeed(info)
        const fetch = Effect.map(
          fetchInfo(context, modelId, "TrainingClient.get_info", timeout),
          (fetched) => (info = fetched)
        )
        return operation(context, "TrainingClient.getInfo", fetch, { "tinkex.model_id": modelId })
      }
    )
  const tokenizerSource = created.tokenizer
    ? Effect.succeed(created.tokenizer)
    : Effect.map(getInfo(), ({ modelData }) => modelData.tokenizerId ?? idForModel(modelData.modelName ?? baseModel))
  const tokenizer = remembered(Effect.flatMap(tokenizerSource, context.loadTokenizer))

  const snapshot = queued("saveWeightsAndGetSamplingClient", "other", (options?: SnapshotOptions) =>
    slot.snapshot((guard) => planSnapshot(model, tokenizer, guard, options))
  )

  const trainer: TrainingClient = {
    modelId,
    baseModel,
    forward: queued("forward", "other", (data, lossFn, options) => planPass(model, true, data, lossFn, options)),
    forwardBackward: queued("forwardBackward", "gradient", (data, lossFn, options) =>
      slot.pass(planPass(model, false, data, lossFn, options))
    ),
    forwardBackwardCustom: queued("forwardBackwardCustom", "gradient", (data, lossFn, options) =>
      planCustomPass(model, data, lossFn, options)
    ),
    optimStep: queued("optimStep", "step", (params, options) => slot.step(planStep(model, params, options))),
    saveState: queued("saveState", "other", (name, options) => planSave(stateSave(name, options))),
    saveWeightsForSampler: queued("saveWeightsForSampler", "other", (name, options) =>
      slot.save(name, planSave(samplerSave(name, options)))
    ),
    saveWeightsExternal: queued("saveWeightsExternal", "other", (name, options) =>
      planSave(externalSave(name, options))
    ),
    saveWeightsAndGetSamplingClient: (options) => awaitQueued(snapshot(options)),
    createSamplingClient: (modelPath, options) => {
      const { timeout, ...own } = options ?? {}
      return openSampler(context, { tokenizer: created.tokenizer, ...own, modelPath }, { timeout }, "TrainingClient")
    },
    unload: queued("unload", "unload", (options) => slot.unload(planUnload(model, { timeout: timeoutIn(options) }))),
    getInfo,
    getTokenizer: () => tokenizer,
    getConsoleUrl: () => consoleUrl("training_runs", modelId)
  }
  trainerControls.set(trainer, {
    withhold: queue.withhold,
    haltOnLostGradient: queue.haltOnLostGradient,
    stepsSent: sequence.stepsSent,
    samplingRollsBack: slot.isShared,
    rescueState: queued("saveState", "rescue", (name, options) => planSave(stateSave(name, options))),
    release: queued("unload", "unload", () => slot.unload(planUnload(model, cleanUpCall(context))))
  })
  return trainer
}
