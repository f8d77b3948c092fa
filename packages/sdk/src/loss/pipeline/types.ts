import type { ModelInput } from "@tinkex/protocol/ModelInput"
import type { TensorData } from "@tinkex/protocol/TensorData"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type { Tensor } from "../Tensor.ts"

/** A datum as a loss sees it: checked and copied, with each input as `TensorData`. Do not change it. */
export interface LossDatum {
  /** `length` is its number of tokens. */
  readonly modelInput: ModelInput & { readonly length: number }
  /**
   * Every input that the datum was given, and no others. The usual ones are named so that they need no `!`;
   * passing one that is missing to a `Tensor` operation throws.
   */
  readonly lossFnInputs: {
    readonly target_tokens: TensorData
    readonly weights: TensorData
    readonly logprobs: TensorData
    readonly advantages: TensorData
    readonly [name: string]: TensorData
  }
}

/** A value now or later. */
export type Eventually<A> = A | PromiseLike<A> | Effect.Effect<A, unknown>

/** What a loss reports beside its value. A `Tensor` must hold one value. */
export type LossMetrics = Readonly<Record<string, number | string | boolean | Tensor | undefined>>

/** A scalar, alone or with metrics. A plain number can be reported, but trains only if it comes with `gradient`. */
export type LossResult =
  | Tensor
  | number
  | {
      readonly loss: Tensor | number
      /** The derivative of `loss` by each datum's logprobs, used in place of automatic differentiation. */
      readonly gradient?: ReadonlyArray<Tensor.Operand> | undefined
      readonly metrics?: LossMetrics | undefined
    }

/** A custom loss. `logprobs[i]` holds the log-probability of each target token of `data[i]`, in the targets' shape. */
export type LossFunction = (data: ReadonlyArray<LossDatum>, logprobs: Array<Tensor>) => Eventually<LossResult>

/** A term that is added to a loss as `weight * fn(data, logprobs)`. */
export interface Regularizer {
  /** Names it in results, events and errors. Not empty, and unique within a call. */
  readonly name: string
  /** Finite and at least 0. With 0 the term is only reported. */
  readonly weight: number
  readonly fn: LossFunction
  /**
   * Marks a function that does I/O in its events. Any function may return a Promise or an Effect.
   * @default false
   */
  readonly async?: boolean | undefined
}

/** What is added to the base loss, and how it is evaluated. */
export interface Options {
  /** @default [] */
  readonly regularizers?: ReadonlyArray<Regularizer> | undefined
  /**
   * Reports the L2 norm of each term's gradient and of the total's.
   * @default false
   */
  readonly trackGradNorms?: boolean | undefined
  /**
   * Lets regularizers wait at the same time. If false, they run in order and stop at the first failure.
   * @default true
   */
  readonly parallel?: boolean | undefined
  /**
   * How long to wait for each regularizer's Promise or Effect. A base loss that takes longer logs a warning.
   * @default "30 seconds"
   */
  readonly timeout?: Duration.DurationInput | undefined
  /**
   * The most regularizers that run at once.
   * @default the number of CPUs
   */
  readonly maxConcurrency?: number | undefined
}

/** The value of one term. */
export interface TermOutput {
  readonly value: number
  /** Present with `trackGradNorms`, if the gradient could be computed. */
  readonly gradNorm?: number | undefined
  /** The metrics that the function returned. */
  readonly custom: Readonly<Record<string, number | string | boolean>>
}

/** The value of one regularizer. */
export interface RegularizerOutput extends TermOutput {
  readonly name: string
  readonly weight: number
  /** `weight * value`. */
  readonly contribution: number
  /** `weight * gradNorm`. */
  readonly gradNormWeighted?: number | undefined
}

/** A loss, term by term. It survives `JSON.stringify`. */
export interface Output {
  /** The base loss plus `regularizerTotal`. */
  readonly lossTotal: number
  readonly baseLoss: TermOutput
  /** By name. */
  readonly regularizers: Readonly<Record<string, RegularizerOutput>>
  /** The sum of the contributions. */
  readonly regularizerTotal: number
  /** The norm of the gradient of `lossTotal`. Present with `trackGradNorms`, if every weighted term has a gradient. */
  readonly totalGradNorm?: number | undefined
}
