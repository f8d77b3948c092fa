/** From tokens to the hidden state, and back. */
import type { Network } from "./adapter.ts"
import { type Architecture, contextBuckets, hiddenSize, localBuckets } from "./architecture.ts"
import { addProduct, addRow, addToRow, backThroughTrained, setScaled } from "./kernels.ts"
import { mix } from "./random.ts"

/** Each local feature reads `length` tokens that end `back` positions ago. */
const localWindows = [
  { back: 0, length: 1 },
  { back: 0, length: 2 },
  { back: 0, length: 4 },
  { back: 1, length: 1 },
  { back: 2, length: 1 }
]
const localGain = 1
const contextGain = 3
/** What is left of the context at a new turn, so that a long system prompt does not drown the question. */
const turnFade = 0.25

const hashWindow = (tokens: Int32Array, end: number, length: number, salt: number): number => {
  let hash = salt
  for (let at = end - length + 1; at <= end; at++) hash = mix(hash, at < 0 ? -1 : tokens[at]!)
  return hash
}

const localHash = (tokens: Int32Array, at: number, window: number): number =>
  hashWindow(tokens, at - localWindows[window]!.back, localWindows[window]!.length, window + 1)
const localRow = (hash: number): number => contextBuckets + (hash & (localBuckets - 1))
const contextRow = (hash: number): number => hash & (contextBuckets - 1)
const signOf = (hash: number): number => (hash >> 31) | 1

const fadeAt = ({ turnOpening }: Architecture, tokens: Int32Array, at: number): number =>
  turnOpening !== undefined && at > 0 && tokens[at - 1] === turnOpening[0] && tokens[at] === turnOpening[1]
    ? turnFade
    : 1

/** What the backward pass needs to know of one position. */
export interface Activation {
  readonly hidden: Float64Array
  /** The input as the adapter's A matrix projects it. */
  readonly projected: Float64Array
  contextScale: number
}

export const makeActivation = ({ config }: Network): Activation => ({
  hidden: new Float64Array(hiddenSize),
  projected: new Float64Array(config.rank),
  contextScale: 0
})

/** Reads a sequence from left to right, keeping the sum of its n-grams as both layers see it. */
export class Reader {
  private readonly network: Network
  private readonly frozenSum = new Float64Array(hiddenSize)
  private readonly projectedSum: Float64Array
  private energy = 0

  constructor(network: Network) {
    this.network = network
    this.projectedSum = new Float64Array(network.config.rank)
  }

  copy(): Reader {
    const copy = new Reader(this.network)
    copy.frozenSum.set(this.frozenSum)
    copy.projectedSum.set(this.projectedSum)
    copy.energy = this.energy
    return copy
  }

  /** Takes in the token at `at`, which follows the last one read. */
  read(tokens: Int32Array, at: number): void {
    const { architecture, parameters } = this.network
    const fade = fadeAt(architecture, tokens, at)
    if (fade !== 1) {
      setScaled(this.frozenSum, fade, this.frozenSum)
      setScaled(this.projectedSum, fade, this.projectedSum)
      this.energy *= fade * fade
    }
    for (const order of architecture.contextOrders) {
      const hash = hashWindow(tokens, at, order, 0)
      addRow(this.frozenSum, signOf(hash), architecture.inputWeights, contextRow(hash))
      addRow(this.projectedSum, signOf(hash), parameters, contextRow(hash))
      this.energy += 1
    }
  }

  /** Computes the state at `at`, the last position read. */
  activate(tokens: Int32Array, at: number, into: Activation): void {
    const { architecture, parameters, layout, scale } = this.network
    const { hidden, projected } = into
    into.contextScale = contextGain / Math.sqrt(this.energy)
    setScaled(hidden, into.contextScale * 0.3, this.frozenSum)
    setScaled(projected, into.contextScale, this.projectedSum)
    for (let window = 0; window < localWindows.length; window++) {
      const hash = localHash(tokens, at, window)
      addRow(hidden, localGain * signOf(hash), architecture.inputWeights, localRow(hash))
      addRow(projected, localGain * signOf(hash), parameters, localRow(hash))
    }
    addProduct(hidden, scale, parameters, layout.inputB, projected)
    // Shaped like tanh, at a fraction of its cost.
    for (let i = 0; i < hiddenSize; i++) hidden[i]! /= Math.sqrt(1 + hidden[i]! * hidden[i]!)
  }
}

/** Walks a sequence from right to left, adding to the gradient of the input layer. */
export class Unreader {
  private readonly network: Network
  private readonly gradient: Float64Array
  private readonly projectedSlope: Float64Array
  private readonly sumSlope: Float64Array

  constructor(network: Network, gradient: Float64Array) {
    this.network = network
    this.gradient = gradient
    this.projectedSlope = new Float64Array(network.config.rank)
    this.sumSlope = new Float64Array(network.config.rank)
  }

  /** The reverse of `activate`. It overwrites `hiddenSlope`. */
  deactivate(tokens: Int32Array, at: number, activation: Activation, hiddenSlope: Float64Array): void {
    const { parameters, layout, scale, config } = this.network
    const { gradient, projectedSlope } = this
    for (let i = 0; i < hiddenSize; i++) {
      const room = Math.max(0, 1 - activation.hidden[i]! * activation.hidden[i]!)
      hiddenSlope[i]! *= room * Math.sqrt(room)
    }
    projectedSlope.fill(0)
    backThroughTrained(projectedSlope, gradient, scale, parameters, layout.inputB, activation.projected, hiddenSlope)
    addToRow(this.sumSlope, 0, activation.contextScale, projectedSlope)
    if (!config.trainMlp) return
    for (let window = 0; window < localWindows.length; window++) {
      const hash = localHash(tokens, at, window)
      addToRow(gradient, localRow(hash), localGain * signOf(hash), projectedSlope)
    }
  }

  /** The reverse of `read`. */
  unread(tokens: Int32Array, at: number): void {
    const { architecture, config } = this.network
    if (!config.trainAttn) return
    for (const order of architecture.contextOrders) {
      const hash = hashWindow(tokens, at, order, 0)
      addToRow(this.gradient, contextRow(hash), signOf(hash), this.sumSlope)
    }
    const fade = fadeAt(architecture, tokens, at)
    if (fade !== 1) setScaled(this.sumSlope, fade, this.sumSlope)
  }
}
