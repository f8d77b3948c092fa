/**
 * The shape of the network and its frozen weights. The scales here, in the features and in the adapter were tuned
 * together by experiment.
 *
 * A position is described by hashed features: those that end there (local), and a normalised sum of all so far
 * (context). One linear layer and a squashing function give the hidden state, from which the next token is predicted
 * digit by digit. The inputs are sparse, so a position costs the same however long the prefix or large the vocabulary.
 */
import * as TinyModel from "@tinkex/protocol/TinyModel"
import { chatBytes, type Extractor, featureCount, wordPieces } from "./features.ts"
import { fillNoise, seededRandom } from "./random.ts"
import type { ModelInfo } from "./types.ts"

export const hiddenSize: number = 64
export const loraAlpha: number = 32
const contextLength = 32_768

/** One digit of a token id, most significant first. */
export interface Digit {
  readonly radix: number
  /** What one unit of this digit adds to the id. */
  readonly place: number
  /** How many cases of the earlier digits it tells apart. */
  readonly cases: number
  readonly firstRow: number
  /** Where its cases start among the head's extra inputs. Undefined if each case has output rows of its own. */
  readonly firstInput: number | undefined
}

export interface Architecture {
  readonly vocabularySize: number
  readonly digits: readonly Digit[]
  readonly outputRows: number
  /** The head's inputs: the hidden state, then one for each case of the digits that share their rows. */
  readonly headInputs: number
  readonly extractor: Extractor
  /** The spread of the head's initial A matrix, which sets how far one step at a given rate moves the logits. */
  readonly headDeviation: number
  readonly inputWeights: Float32Array
  readonly outputWeights: Float32Array
  readonly firstDigitBias: Float64Array
}

/** Which case of a digit applies, given the earlier digits read as one number. */
export const caseOf = (digit: Digit, prefix: number): number => (prefix + 37 * (prefix >> 6)) % digit.cases

const withWeights = (shape: Omit<Architecture, "inputWeights" | "outputWeights">): Architecture => ({
  ...shape,
  inputWeights: fillNoise(new Float32Array(featureCount * hiddenSize), 0.3, seededRandom(shape.vocabularySize, 1)),
  outputWeights: fillNoise(new Float32Array(shape.outputRows * hiddenSize), 0.15, seededRandom(shape.vocabularySize, 2))
})

const makeTiny = (): Architecture =>
  withWeights({
    vocabularySize: TinyModel.vocabularySize,
    digits: [
      { radix: 20, place: 13, cases: 1, firstRow: 0, firstInput: undefined },
      { radix: 13, place: 1, cases: 20, firstRow: 20, firstInput: undefined }
    ],
    outputRows: 20 + 20 * 13,
    headInputs: hiddenSize,
    extractor: chatBytes,
    headDeviation: 0.2,
    firstDigitBias: new Float64Array(20)
  })

const makeStandIn = (): Architecture =>
  withWeights({
    vocabularySize: 64 ** 3,
    digits: [
      { radix: 64, place: 64 ** 2, cases: 1, firstRow: 0, firstInput: undefined },
      { radix: 64, place: 64, cases: 64, firstRow: 64, firstInput: hiddenSize },
      { radix: 64, place: 1, cases: 64, firstRow: 128, firstInput: hiddenSize + 64 }
    ],
    outputRows: 3 * 64,
    headInputs: hiddenSize + 2 * 64,
    extractor: wordPieces,
    // Scripts for real models use rates near 1e-4, and their loss should visibly fall.
    headDeviation: 2,
    // Untrained, it keeps mostly to ids below 28,672, which any real tokenizer can decode.
    firstDigitBias: Float64Array.from({ length: 64 }, (_, digit) => (digit < 7 ? 0 : -7))
  })

let tiny: Architecture | undefined
let standIn: Architecture | undefined

export const architectureOf = (baseModel: string): Architecture =>
  baseModel === TinyModel.name ? (tiny ??= makeTiny()) : (standIn ??= makeStandIn())

export const modelInfo = (name: string): ModelInfo => ({
  name,
  standIn: name !== TinyModel.name,
  vocabularySize: architectureOf(name).vocabularySize,
  contextLength
})
