/** Samples from a base model or from saved weights. Calls on one sampler run concurrently. */
import type { ModelInput, SampleResponse, TensorData } from "@tinkex/protocol"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import type { TinkerError } from "../core/errors.ts"
import type * as QueueState from "../session/QueueState.ts"
import type * as Tokenizer from "../tokenizer/Tokenizer.ts"

/** How a sampler repeats a submission after a connection failure, 408, 409, 410, 429 or 5xx. */
export interface RetryConfig {
  /** False fails at the first error. @default true */
  readonly enableRetryLogic?: boolean | undefined
  /** @default unlimited */
  readonly maxRetries?: number | undefined
  /** The first wait. It doubles each time. @default 500 ms */
  readonly baseDelay?: Duration.DurationInput | undefined
  /** The longest wait. @default 10 s */
  readonly maxDelay?: Duration.DurationInput | undefined
  /** Each wait is spread by up to this fraction either way. @default 0.25 */
  readonly jitterPct?: number | undefined
  /** Calls in flight at once. The server's own limit holds if it is lower. @default the server's limit, or 2000 */
  readonly maxConnections?: number | undefined
  /** Calls fail once none of this sampler's has succeeded for so long. @default 2 hours */
  readonly progressTimeout?: Duration.DurationInput | undefined
}

/** The options of a new sampler. */
export interface Options {
  readonly retryConfig?: RetryConfig | undefined
  /** Has the server keep what the `stable_reinforce` loss needs. @default false */
  readonly recordStabilityInfo?: boolean | undefined
  /** Told of each change of queue state, in place of the warning in the log. */
  readonly queueStateObserver?: QueueState.Observer | undefined
  /** A hub id, a folder or an object. @default the base model's */
  readonly tokenizer?: string | Tokenizer.Custom | undefined
}

/** How tokens are drawn. */
export interface SamplingParams {
  /** The most tokens in each sequence. Required under a budget, and by some servers. */
  readonly maxTokens?: number | undefined
  /** 0 always takes the likeliest token. @default 1 */
  readonly temperature?: number | undefined
  /** Draws among this many likeliest tokens; -1 among all. @default -1 */
  readonly topK?: number | undefined
  /** Draws among the likeliest tokens that together have this probability. @default 1 */
  readonly topP?: number | undefined
  readonly seed?: number | undefined
  /** Strings or token ids that end a sequence. `[]` does not even stop at the end-of-text token. */
  readonly stop?: string | ReadonlyArray<string> | ReadonlyArray<number> | undefined
}

/** What to continue, and how. */
export interface StreamRequest {
  readonly prompt: ModelInput.Input
  readonly samplingParams?: SamplingParams | undefined
}

/** What to continue, how, and what to score on the way. */
export interface SampleRequest extends StreamRequest {
  /** @default 1 */
  readonly numSamples?: number | undefined
  /** Also gives `promptLogprobs`. @default false */
  readonly includePromptLogprobs?: boolean | undefined
  /** Scores only this many tokens at the end of the prompt. Needs `includePromptLogprobs`. */
  readonly promptLogprobsLastN?: number | undefined
  /** Gives this many likeliest tokens at each position of the prompt. @default 0 */
  readonly topkPromptLogprobs?: number | undefined
  /** The same at each sampled position. @default 0 */
  readonly topkSampleLogprobs?: number | undefined
  /** Draws this many more tokens at each position of the prompt. @default 0 */
  readonly promptAltTokensK?: number | undefined
  /** Token ids to score, of shape [prompt length - 1, K]. Row i is scored at position i + 1, and -1 skips a cell. */
  readonly targetPromptLogprobs?: TensorData.Input | undefined
}

/** The options of one call. */
export interface CallOptions {
  /** The deadline of the whole call, retries included. For a stream, of each silence. @default none */
  readonly timeout?: Duration.DurationInput | undefined
}

/** The options of `computeLogprobs`. */
export interface LogprobsOptions extends CallOptions, Pick<SampleRequest, "promptLogprobsLastN"> {}

/** A piece of a reply that is still being sampled. */
export interface StreamChunk {
  readonly text: string
  /** The ids of the new tokens, if the server sends them. */
  readonly tokens: ReadonlyArray<number>
  /** Set on the last piece. */
  readonly stopReason?: "stop" | "length" | undefined
}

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
   * Samples one continuation, and gives its text as it arrives. Where the server cannot stream, as for weights that
   * have no path, the whole reply is one piece.
   */
  readonly stream: (request: StreamRequest, options?: CallOptions) => Stream.Stream<StreamChunk, TinkerError>
  /** The base model's tokenizer. It is downloaded once, and cached. */
  readonly getTokenizer: () => Effect.Effect<Tokenizer.Tokenizer, TinkerError>
  readonly getBaseModel: () => Effect.Effect<string, TinkerError>
  /** Text that another process gives to `fromSamplerHandle` to sample from the same weights. It holds no secret. */
  readonly getSamplerHandle: () => string
}
