// The JSON replies that sessions, training and sampling read. The REST replies are in RestWire.ts.
import {
  anyRecord,
  count,
  flag,
  listOf,
  maybe,
  number,
  orElse,
  type Reader,
  recordOf,
  type Reply,
  reply,
  text
} from "./wire/fields.ts"

export type { Reply }

/** A limit of zero would stop every request for ever, so it reads as the default. */
const limit = (fallback: number): Reader<number> =>
  orElse((json) => (number(json) >= 1 ? number(json) : fallback), fallback)

/** The server's flags, fetched once. */
export interface ClientConfig {
  readonly pjwtAuthEnabled: boolean
  readonly credentialDefaultSource: string
  readonly parallelFwdbwdChunks: boolean
  readonly protoCompressFwdbwd: boolean
  readonly fwdbwdMaxChunkLen: number
  readonly fwdbwdMaxChunkBytesCount: number
  readonly fwdbwdDispatchBytesSemaphoreSize: number
  readonly sampleDispatchBytesSemaphoreSize: number
  readonly inflightResponseBytesSemaphoreSize: number
  readonly billingExceptionMaxPauseDurationSec: number
  readonly sampleNoRetries: boolean
  readonly sampleEnableStuckDetection: boolean
  readonly sampleMaxConcurrentRequests: number
  readonly sampleUseRetrieveFutures: boolean
  readonly sampleJoinSamplingSession: boolean
  readonly customLossServerSide: boolean
}
/** The reply of `client/config`. */
export const ClientConfig: Reply<ClientConfig> = reply({
  pjwtAuthEnabled: orElse(flag, false),
  credentialDefaultSource: orElse(text, "api_key"),
  parallelFwdbwdChunks: orElse(flag, true),
  protoCompressFwdbwd: orElse(flag, false),
  fwdbwdMaxChunkLen: limit(1024),
  fwdbwdMaxChunkBytesCount: limit(5_000_000),
  fwdbwdDispatchBytesSemaphoreSize: limit(50_000_000),
  sampleDispatchBytesSemaphoreSize: limit(10 * 2 ** 20),
  inflightResponseBytesSemaphoreSize: limit(50 * 2 ** 20),
  billingExceptionMaxPauseDurationSec: orElse(number, 3600),
  sampleNoRetries: orElse(flag, false),
  sampleEnableStuckDetection: orElse(flag, true),
  sampleMaxConcurrentRequests: limit(2000),
  sampleUseRetrieveFutures: orElse(flag, false),
  sampleJoinSamplingSession: orElse(flag, false),
  customLossServerSide: orElse(flag, false)
})

/** The flags that the server may change while a session runs. */
export interface DynamicConfig {
  readonly refreshIntervalSec: number
  readonly sampleCancelEnabled: boolean
  readonly sampleCancelMaxBatchSize: number
  /** How long to keep acknowledging completions after a sample was abandoned. Null turns that off. */
  readonly sampleDrainAfterCancelDurationSec: number | null
  readonly sampleDrainAfterCancelPeriodSec: number
  /** An identical sample this soon after a cancelled one gets a warning. 0 turns that off. */
  readonly retryDetectorCancelledRequestTtlSec: number
  readonly retryDetectorWarningIntervalSec: number
}
/** The reply of `client/dynamic_config`. */
export const DynamicConfig: Reply<DynamicConfig> = reply({
  refreshIntervalSec: orElse(number, 300),
  sampleCancelEnabled: orElse(flag, false),
  sampleCancelMaxBatchSize: limit(64),
  sampleDrainAfterCancelDurationSec: (json) => (json === null ? null : number(json ?? 300)),
  sampleDrainAfterCancelPeriodSec: orElse(number, 60),
  retryDetectorCancelledRequestTtlSec: orElse(number, 60),
  retryDetectorWarningIntervalSec: orElse(number, 30)
})

/** A token that stands in for the key. */
export interface AuthToken {
  readonly jwt: string
}
/** The reply of `auth/token`. */
export const AuthToken: Reply<AuthToken> = reply({ jwt: text })

/** A new session, and what the server wants its user to know. */
export interface CreateSession {
  readonly sessionId: string
  readonly infoMessage?: string | undefined
  readonly warningMessage?: string | undefined
  readonly errorMessage?: string | undefined
}
/** The reply of `create_session`. */
export const CreateSession: Reply<CreateSession> = reply({
  sessionId: text,
  infoMessage: maybe(text),
  warningMessage: maybe(text),
  errorMessage: maybe(text)
})

/** Work that the server has accepted. */
export interface FutureRef {
  readonly requestId: string
  readonly modelId?: string | undefined
  readonly sampleSequenceIds?: readonly string[] | undefined
}
/** The reply of every route whose result is polled for. */
export const FutureRef: Reply<FutureRef> = reply({
  requestId: text,
  modelId: maybe(text),
  sampleSequenceIds: maybe(listOf(text))
})

/** A new model. */
export interface CreateModel {
  readonly modelId: string
}
/** The result of `create_model`. */
export const CreateModel: Reply<CreateModel> = reply({ modelId: text })

/** What was loaded, and into which model. */
export interface LoadWeights {
  readonly path?: string | undefined
  readonly modelId?: string | undefined
}
/** The result of `load_weights`. */
export const LoadWeights: Reply<LoadWeights> = reply({ path: maybe(text), modelId: maybe(text) })

/** The optimiser of a run, such as `{ type: "adamw" }`. Other keys keep the server's spelling. */
export interface OptimizerConfig {
  readonly type: string
  readonly [setting: string]: unknown
}
const typed = reply({ type: text })
const OptimizerConfig: Reader<OptimizerConfig> = (json) => ({ ...anyRecord(json), ...typed(json) })

/** The server may add a variant after a colon, which is no part of the repository's name. */
const tokenizerId: Reader<string> = (json) => text(json).split(":")[0]!

/** What a trainer trains. */
export interface ModelInfo {
  readonly modelId: string
  readonly modelData: {
    readonly arch?: string | undefined
    readonly modelName?: string | undefined
    readonly tokenizerId?: string | undefined
  }
  readonly optimizerConfig: OptimizerConfig
  readonly isLora?: boolean | undefined
  readonly loraRank?: number | undefined
  readonly modelName?: string | undefined
}
/** The reply of `get_info`. */
export const ModelInfo: Reply<ModelInfo> = reply({
  modelId: text,
  modelData: orElse<ModelInfo["modelData"]>(
    reply({ arch: maybe(text), modelName: maybe(text), tokenizerId: maybe(tokenizerId) }),
    {}
  ),
  optimizerConfig: orElse(OptimizerConfig, { type: "adamw" }),
  isLora: maybe(flag),
  loraRank: maybe(number),
  modelName: maybe(text)
})

/** JSON has null in place of NaN. The step was still taken, so it must not read as a failure. */
const metric: Reader<number> = (json) => (json === null ? NaN : number(json))

/** What an optimiser step reports. */
export interface OptimStep {
  readonly metrics: Readonly<Record<string, number>>
}
/** The result of `optim_step`. */
export const OptimStep: Reply<OptimStep> = reply({ metrics: orElse(recordOf(metric), {}) })

/** Where a checkpoint was saved. */
export interface SaveWeights {
  readonly path: string
  readonly sizeBytes?: number | undefined
}
/** The result of `save_weights` and `save_weights_external`. */
export const SaveWeights: Reply<SaveWeights> = reply({ path: text, sizeBytes: maybe(number) })

/** Weights that were saved for sampling. */
export interface SaveForSampler {
  readonly path?: string | undefined
  readonly samplingSessionId?: string | undefined
}
/** The result of `save_weights_for_sampler`: a path if the save was named, or else a sampler. */
export const SaveForSampler: Reply<SaveForSampler> = reply({ path: maybe(text), samplingSessionId: maybe(text) })

/** A new sampler. */
export interface CreateSamplingSession {
  readonly samplingSessionId: string
}
/** The reply of `create_sampling_session`. */
export const CreateSamplingSession: Reply<CreateSamplingSession> = reply({ samplingSessionId: text })

/** The clone id of a sampler's copy in another process. */
export interface JoinSamplingSession {
  readonly clientCounter: number
}
/** The reply of `join_sampling_session`. */
export const JoinSamplingSession: Reply<JoinSamplingSession> = reply({ clientCounter: count })

/** A loss that was uploaded. */
export interface CustomLoss {
  readonly lossId: string
}
/** The result of `create_custom_loss`. */
export const CustomLoss: Reply<CustomLoss> = reply({ lossId: text })

/** Where the copy is. */
export interface CopyWeights {
  readonly tinkerPath: string
}
/** The reply of `copy_weights`. */
export const CopyWeights: Reply<CopyWeights> = reply({ tinkerPath: text })

/** How a checkpoint was trained. */
export interface WeightsInfo {
  readonly baseModel: string
  readonly isLora: boolean
  readonly optimizerConfig: OptimizerConfig
  readonly loraRank?: number | undefined
  readonly trainUnembed?: boolean | undefined
  readonly trainMlp?: boolean | undefined
  readonly trainAttn?: boolean | undefined
}
/** The reply of `weights_info`. */
export const WeightsInfo: Reply<WeightsInfo> = reply({
  baseModel: text,
  isLora: flag,
  optimizerConfig: orElse(OptimizerConfig, { type: "adamw" }),
  loraRank: maybe(number),
  trainUnembed: maybe(flag),
  trainMlp: maybe(flag),
  trainAttn: maybe(flag)
})

/** What a sampler samples from. */
export interface Sampler {
  readonly samplerId: string
  readonly baseModel: string
  readonly modelPath?: string | undefined
}
/** The reply of `samplers/{id}`. */
export const Sampler: Reply<Sampler> = reply({ samplerId: text, baseModel: text, modelPath: maybe(text) })

/** A base model that the server offers. */
export interface SupportedModel {
  readonly modelName?: string | undefined
  readonly maxContextLength?: number | undefined
  readonly trainable?: boolean | undefined
  readonly sampleable?: boolean | undefined
}
/** What the server offers. */
export interface Capabilities {
  readonly supportedModels: readonly SupportedModel[]
}
/** The reply of `get_server_capabilities`. */
export const Capabilities: Reply<Capabilities> = reply({
  supportedModels: listOf(
    reply({ modelName: maybe(text), maxContextLength: maybe(number), trainable: maybe(flag), sampleable: maybe(flag) })
  )
})

/** A sample that has ended. */
export interface Completion {
  /** `finished` or `failed`; either way, the outcome is ready to fetch. */
  readonly state: string
  readonly requestId: string
  readonly responsePayloadUncompressedSize?: number | undefined
}
/** The samples that ended since the last cursor. */
export interface Completions {
  readonly cursor: number
  readonly completions: readonly Completion[]
}
/** The reply of `retrieve_futures`. */
export const Completions: Reply<Completions> = reply({
  cursor: number,
  completions: listOf(reply({ state: text, requestId: text, responsePayloadUncompressedSize: maybe(number) }))
})
