/**
 * The Effect SDK. `Tinkex.layer()` provides every service here.
 *
 * @module tinkex
 */
export { CheckpointPath, Datum, ModelInput, protocolVersion, TensorData } from "@tinkex/protocol"
export type { SampledSequence, SampleResponse, TopkRow } from "@tinkex/protocol"

export * as Config from "./core/Config.ts"
export {
  ApiConnectionError,
  ApiStatusError,
  ApiTimeoutError,
  BudgetExceededError,
  CircuitOpenError,
  ClientClosedError,
  FileError,
  formatError,
  InvalidConfigError,
  InvalidResponseError,
  isTinkerError,
  isUserError,
  LossError,
  RecoveryError,
  RequestFailedError,
  TrainingHaltedError,
  ValidationError
} from "./core/errors.ts"
export type { ApiError, ErrorCategory, ErrorDetails, TinkerError } from "./core/errors.ts"
export * as Metrics from "./core/Metrics.ts"
export * as RecoveryPolicy from "./core/RecoveryPolicy.ts"
export * as Telemetry from "./core/Telemetry.ts"
export { version } from "./core/version.ts"

export * as CircuitBreaker from "./transport/CircuitBreaker.ts"
export * as HttpPool from "./transport/HttpPool.ts"
export * as Multipart from "./transport/Multipart.ts"
export * as RateLimiter from "./transport/RateLimiter.ts"
export * as Retry from "./transport/Retry.ts"

export * as Future from "./session/Future.ts"
export * as QueueState from "./session/QueueState.ts"
export * as SessionManager from "./session/SessionManager.ts"
export * as TelemetryReporter from "./session/TelemetryReporter.ts"
export * as Usage from "./session/Usage.ts"

export * as LossPipeline from "./loss/LossPipeline.ts"
export type { LossDatum, LossFunction, LossMetrics, LossResult } from "./loss/LossPipeline.ts"
export * as Regularizer from "./loss/Regularizer.ts"
export { Tensor } from "./loss/Tensor.ts"
export * as Tokenizer from "./tokenizer/Tokenizer.ts"

export * as RawApi from "./clients/RawApi.ts"
export * as RestClient from "./clients/RestClient.ts"
export * as SamplingClient from "./clients/SamplingClient.ts"
export * as ServiceClient from "./clients/ServiceClient.ts"
export * as TrainingClient from "./clients/TrainingClient.ts"

export * as RecoveryExecutor from "./recovery/RecoveryExecutor.ts"
export * as RecoveryMonitor from "./recovery/RecoveryMonitor.ts"

export * as Tinkex from "./Tinkex.ts"
