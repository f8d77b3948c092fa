/**
 * Trains one LoRA adapter. Calls run in the order in which they were made, each exactly once. A method gives a
 * Future as soon as its call is queued, so the next call need not wait for a result.
 */
import type { Datum, ForwardBackwardOutput, Wire } from "@tinkex/protocol"
import type * as Effect from "effect/Effect"
import type { TinkerError } from "../core/errors.ts"
import type * as LossPipeline from "../loss/LossPipeline.ts"
import type { Future } from "../session/Future.ts"
import type { Tokenizer } from "../tokenizer/Tokenizer.ts"
import type { CallOptions } from "./callOptions.ts"
import type * as SamplingClient from "./SamplingClient.ts"

export type { CallOptions }

/** A loss that the server computes. A server may know others. */
export type LossName =
  | "cross_entropy"
  | "importance_sampling"
  | "ppo"
  | "cispo"
  | "dro"
  | "gspo"
  | "stable_reinforce"
  | "custom"
  | (string & {})

/** The options of `forward` and `forwardBackward`. */
export interface ForwardOptions extends CallOptions {
  /** The loss's own settings, as the server spells them, such as `clip_low_threshold`. */
  readonly lossFnConfig?: Readonly<Record<string, number | string>> | undefined
}

/** What the server computed for a batch. */
export interface ForwardResult extends ForwardBackwardOutput {
  /** The sum over all tokens: `metrics["loss:sum"]`, else the sum of `elementwise_loss`, else undefined. */
  readonly loss: number | undefined
}

/** The result of a custom loss. The server's own loss is `metrics["surrogate_loss:sum"]`. */
export interface CustomLossResult extends ForwardResult {
  /** The custom loss with its regularizers. */
  readonly loss: number
  /** Each term on its own. */
  readonly report: LossPipeline.Output
}

/** One step of AdamW. */
export interface AdamParams {
  /** @default "adamw" */
  readonly type?: "adamw" | undefined
  /** @default 1e-4 */
  readonly learningRate?: number | undefined
  /** @default 0.9 */
  readonly beta1?: number | undefined
  /** @default 0.95 */
  readonly beta2?: number | undefined
  /** @default 1e-12 */
  readonly eps?: number | undefined
  /** Decoupled, as in PyTorch. @default 0 */
  readonly weightDecay?: number | undefined
  /** The largest global norm of the gradient; 0 does not clip. @default 0 */
  readonly gradClipNorm?: number | undefined
}

/** One step of a trainer that was created with the `dimuon` optimiser. */
export interface DimuonParams {
  readonly type: "dimuon"
  readonly learningRate: number
  /** @default 0.9 */
  readonly beta1?: number | undefined
  /** @default 0 */
  readonly gradClipNorm?: number | undefined
}

/** The result of an optimiser step. */
export interface OptimStepResult {
  readonly metrics: Readonly<Record<string, number>>
}

/** The options of `saveWeightsForSampler`. */
export interface SaveOptions extends CallOptions {
  /** Seconds until the server deletes the checkpoint, from one hour to ten years. @default kept for good */
  readonly ttlSeconds?: number | undefined
  /** Kept with the checkpoint. */
  readonly userMetadata?: Readonly<Record<string, string>> | undefined
}

/** The options of `saveState`. */
export interface SaveStateOptions extends SaveOptions {
  /** Replaces a checkpoint of the same name. @default false */
  readonly overwrite?: boolean | undefined
}

/** The options of `saveWeightsExternal`. */
export interface SaveExternalOptions extends Pick<SaveOptions, "ttlSeconds" | "timeout"> {
  /** Up to ten `age` public keys to encrypt the files for. */
  readonly ageEncryptionRecipients?: ReadonlyArray<string> | undefined
}

/** A saved checkpoint. */
export interface SaveResult {
  /** Its `tinker://` path. */
  readonly path: string
  readonly sizeBytes?: number | undefined
}

/** The options of `saveWeightsAndGetSamplingClient`. */
export interface SnapshotOptions extends SamplingClient.Options, CallOptions {
  /** An `inflight` sampler follows the model's newest `inflight` save. @default "snapshot" */
  readonly kind?: "snapshot" | "inflight" | undefined
}

/** What the server says of a model. */
export type ModelInfo = Wire.ModelInfo

/** An Effect that queues a call, and gives the Future of its result. It fails if the call cannot be queued. */
export type Queued<A> = Effect.Effect<Future<A>, TinkerError>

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
  /** The same for a loss of your own. It costs a forward pass more, and later calls wait behind that pass. */
  readonly forwardBackwardCustom: (
    data: ReadonlyArray<Datum.Datum>,
    lossFn: LossPipeline.LossFunction,
    options?: LossPipeline.Options
  ) => Queued<CustomLossResult>
  /** Applies the gradients. It fails, unsent, directly behind a forward-backward that failed on our side. */
  readonly optimStep: (params?: AdamParams | DimuonParams, options?: CallOptions) => Queued<OptimStepResult>
  /** Saves the weights and the optimiser's state, to resume from. */
  readonly saveState: (name: string, options?: SaveStateOptions) => Queued<SaveResult>
  /** Saves the weights, to sample from. */
  readonly saveWeightsForSampler: (name: string, options?: SaveOptions) => Queued<SaveResult>
  /** Saves the adapter as files, to download. */
  readonly saveWeightsExternal: (name: string, options?: SaveExternalOptions) => Queued<SaveResult>
  /** Queues a temporary save, waits for it, and gives a sampler on it. */
  readonly saveWeightsAndGetSamplingClient: (
    options?: SnapshotOptions
  ) => Effect.Effect<SamplingClient.SamplingClient, TinkerError>
  /** A sampler on weights that were saved with `saveWeightsForSampler`. */
  readonly createSamplingClient: (
    modelPath: string,
    options?: SamplingClient.Options & CallOptions
  ) => Effect.Effect<SamplingClient.SamplingClient, TinkerError>
  /** Frees the model on the server once the calls before it are done. The trainer takes no calls after it. */
  readonly unload: (options?: CallOptions) => Queued<void>
  readonly getInfo: (options?: CallOptions) => Effect.Effect<ModelInfo, TinkerError>
  /** The base model's tokenizer. It is downloaded once, and cached. */
  readonly getTokenizer: () => Effect.Effect<Tokenizer, TinkerError>
  /** The run's page in the hosted service's console. */
  readonly getConsoleUrl: () => string
}
