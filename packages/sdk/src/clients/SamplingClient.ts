/** Samples from a base model or from saved weights. Calls on one sampler run concurrently. */
import type { ModelInput, SampleResponse } from "@tinkex/protocol"
import * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import type * as Tracer from "effect/Tracer"
import { type TinkerError, ValidationError } from "../core/errors.ts"
import { lazyStream } from "../core/lazyStream.ts"
import { fromStart, type Start, startable } from "../core/starts.ts"
import { checking, checkOptions, failureOf, optionalDuration } from "../core/Validate.ts"
import { makeBatchedPoller } from "../session/polling/batched.ts"
import { makeWatch } from "../session/polling/watch.ts"
import * as Tokenizer from "../tokenizer/Tokenizer.ts"
import type { ClientContext } from "./clientContext.ts"
import { isTraced, remembered, reporting, spanOptions } from "./operation.ts"
import { makeAdmission } from "./sampling/admission.ts"
import { withContextLength } from "./sampling/contextLength.ts"
import { encodeHandle, type Handle } from "./sampling/handle.ts"
import type { CallOptions, SamplerSettings } from "./sampling/options.ts"
import { checkSample, type SampleRequest, type StreamRequest } from "./sampling/request.ts"
import { SampleCall, type Sampler } from "./sampling/sampleCall.ts"
import type { StreamChunk } from "./sampling/streamChunks.ts"

export type { CallOptions, Options, RetryConfig } from "./sampling/options.ts"
export type { SampleRequest, SamplingParams, StreamRequest } from "./sampling/request.ts"
export type { StreamChunk }

/** The options of `computeLogprobs`. */
export interface LogprobsOptions extends CallOptions, Pick<SampleRequest, "promptLogprobsLastN"> {}

/** A sampler. It needs no closing. */
export interface SamplingClient {
  readonly samplingSessionId: string
  /** Samples continuations. Fork it for a Future. Interrupting it cancels the work, where the server allows that. */
  readonly sample: (request: SampleRequest, options?: CallOptions) => Effect.Effect<SampleResponse, TinkerError>
  /** The logprob of each token of the prompt; null for the first. */
  readonly computeLogprobs: (
    prompt: ModelInput.Input,
    options?: LogprobsOptions
  ) => Effect.Effect<Array<number | null>, TinkerError>
  /**
   * Samples one continuation, and returns its text as it arrives. The whole reply is one piece where the server
   * cannot stream, or does not confirm that its streams use a checkpoint's own weights.
   */
  readonly stream: (request: StreamRequest, options?: CallOptions) => Stream.Stream<StreamChunk, TinkerError>
  /** The base model's tokenizer. It is downloaded once, and cached. */
  readonly getTokenizer: () => Effect.Effect<Tokenizer.Tokenizer, TinkerError>
  readonly getBaseModel: () => Effect.Effect<string, TinkerError>
  /** Text that another process gives to `fromSamplerHandle` to sample from the same weights. It holds no secret. */
  readonly getSamplerHandle: () => string
}

/** A sampling session that the server has opened. */
interface SamplingSession extends Omit<Handle, "recordStabilityInfo"> {
  /** 0 in the process that opened it. */
  readonly cloneId: number
  /** True if it samples the base model itself, with no adapter. */
  readonly isBase?: boolean | undefined
  readonly defaultTokenizer?: Effect.Effect<Tokenizer.Tokenizer, TinkerError> | undefined
  /** Throws if the weights must not be sampled now. */
  readonly guard?: (() => void) | undefined
}

const seqIdsPerClone = 1_000_000_000n

/**
 * Makes the sampler of an open sampling session. Users get theirs from a service client or a trainer.
 * @internal
 */
export const make = (context: ClientContext, session: SamplingSession, settings: SamplerSettings): SamplingClient => {
  const { flags, lifetime } = context
  const { baseModel, cloneId, modelPath, samplingSessionId } = session
  let seqId = BigInt(cloneId) * seqIdsPerClone

  const serverLimit = flags.sampleUseRetrieveFutures ? Infinity : flags.sampleMaxConcurrentRequests
  const admission = makeAdmission(lifetime, Math.min(settings.maxConnections ?? Infinity, serverLimit))
  const identifier = `sampler ${samplingSessionId}${modelPath === undefined ? "" : ` (${modelPath})`}`
  const watch = makeWatch({
    client: "sampling",
    identifier,
    observer: settings.queueStateObserver,
    stuck: flags.sampleEnableStuckDetection ? { after: settings.progressTimeout, giveUp: admission.giveUp } : undefined
  })
  const poller = flags.sampleUseRetrieveFutures
    ? makeBatchedPoller(context, samplingSessionId, cloneId, identifier)
    : undefined
  const model = baseModel ?? modelPath ?? samplingSessionId
  const sampler: Sampler = {
    context,
    samplingSessionId,
    model,
    watch,
    poller,
    retry: settings.retry,
    resubmits: !flags.sampleNoRetries,
    nextSeqId: () => seqId++
  }

  /** Checks and copies the request as it starts. A failure is reported before the caller gets it. */
  const start =
    (
      sdkMethod: string,
      request: SampleRequest,
      options: CallOptions,
      span?: Tracer.Span
    ): Start<SampleResponse, TinkerError> =>
    (runtime, done) => {
      const end = reporting(context, runtime, done)
      try {
        session.guard?.()
        lifetime.checkOpen()
        checkOptions("The call", options, ["timeout"])
        const timeout = optionalDuration("timeout", options.timeout)
        const checked = checkSample(request, settings.recordStabilityInfo)
        span?.attribute("tinkex.prefill_tokens", checked.prompt.length)
        return admission.join(new SampleCall(sampler, checked, sdkMethod, span), timeout, runtime, end)
      } catch (error) {
        end(failureOf(error))
        return () => undefined
      }
    }

  const attributes = { "tinkex.sampling_session_id": samplingSessionId, "tinkex.model_id": modelPath ?? model }

  const sample = (
    method: string,
    sdkMethod: string,
    request: SampleRequest,
    options: CallOptions
  ): Effect.Effect<SampleResponse, TinkerError> =>
    Effect.withFiberRuntime((fiber) =>
      isTraced(context, fiber)
        ? Effect.useSpan(`SamplingClient.${method}`, spanOptions(context, attributes), (span) =>
            fromStart(start(sdkMethod, request, options, span))
          )
        : fromStart(start(sdkMethod, request, options))
    )

  const knownBaseModel: Effect.Effect<string, TinkerError> =
    baseModel === undefined
      ? Effect.fail(
          new ValidationError({
            message:
              "The server does not say which model this sampler is based on. Pass baseModel to createSamplingClient"
          })
        )
      : Effect.succeed(baseModel)

  const tokenizer = remembered(
    settings.tokenizer === undefined
      ? (session.defaultTokenizer ??
          Effect.flatMap(knownBaseModel, (name) => context.loadTokenizer(Tokenizer.idForModel(name))))
      : context.loadTokenizer(settings.tokenizer)
  )

  return withContextLength<SamplingClient>(context, baseModel, {
    samplingSessionId,
    sample: startable(
      (request: SampleRequest, options: CallOptions = {}) =>
        sample("sample", "SamplingClient.sample", request, options),
      // Trace headers need a span.
      context.config.otelPropagate
        ? undefined
        : (request, options = {}) => start("SamplingClient.sample", request, options)
    ),
    computeLogprobs: (prompt, { promptLogprobsLastN, ...options } = {}) => {
      const request = { prompt, samplingParams: { maxTokens: 1 }, includePromptLogprobs: true, promptLogprobsLastN }
      return Effect.map(
        sample("computeLogprobs", "SamplingClient.compute_logprobs", request, options),
        ({ promptLogprobs }) => promptLogprobs ?? []
      )
    },
    stream: (request, options = {}) =>
      lazyStream(() =>
        Effect.map(
          Effect.zipRight(
            checking(() => session.guard?.()),
            Effect.promise(() => import("./sampling/stream.ts"))
          ),
          ({ streamSample }) =>
            streamSample({
              sampler,
              name: session.isBase ? baseModel : modelPath,
              isCheckpoint: !session.isBase,
              request,
              options,
              tokenizer,
              whole: sample("sample", "SamplingClient.sample", request, options)
            })
        )
      ),
    getTokenizer: () => tokenizer,
    getBaseModel: () => knownBaseModel,
    getSamplerHandle: () => encodeHandle({ ...session, recordStabilityInfo: settings.recordStabilityInfo })
  })
}
