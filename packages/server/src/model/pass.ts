/** The forward and backward pass over the sequences of one batch. */
import type { Network } from "./adapter.ts"
import { hiddenSize } from "./architecture.ts"
import { Head } from "./head.ts"
import { type Activation, makeActivation, Reader, Unreader } from "./trunk.ts"
import type { Work } from "./types.ts"

/** About a millisecond or two of work. */
const cellsPerPause = 128

export interface Sequence {
  readonly tokens: Int32Array
  /** The same number of target ids for each position. */
  readonly targets: Float64Array
}

export class Pass {
  private readonly network: Network
  private readonly head: Head
  private readonly activations: Activation[] = []
  private last: (Sequence & { readonly logprobs: Float64Array }) | undefined

  constructor(network: Network) {
    this.network = network
    this.head = new Head(network)
  }

  /** The logprob of each target. */
  *forward({ tokens, targets }: Sequence): Work<Float64Array> {
    const width = targets.length / tokens.length
    const logprobs = new Float64Array(targets.length)
    const shared = this.sharedPositions({ tokens, targets })
    if (this.last !== undefined) logprobs.set(this.last.logprobs.subarray(0, shared * width))
    const reader = new Reader(this.network)
    for (let at = 0; at < tokens.length; at++) {
      reader.read(tokens, at)
      if (at < shared) continue
      const activation = (this.activations[at] ??= makeActivation(this.network))
      reader.activate(tokens, at, activation)
      this.head.moveTo(activation.hidden)
      for (let cell = at * width; cell < (at + 1) * width; cell++) {
        logprobs[cell] = this.head.logprob(targets[cell]!)
        if ((cell + 1) % cellsPerPause === 0) yield
      }
    }
    this.last = { tokens, targets, logprobs }
    return logprobs
  }

  /** Adds to `gradient`, given the loss's derivative by each logprob of the sequence that last went forward. */
  *backward({ tokens, targets }: Sequence, slopes: Float64Array, gradient: Float64Array): Work<void> {
    const width = targets.length / tokens.length
    const unreader = new Unreader(this.network, gradient)
    const hiddenSlope = new Float64Array(hiddenSize)
    let done = 0
    for (let at = tokens.length - 1; at >= 0; at--) {
      const activation = this.activations[at]!
      const doneBefore = done
      for (let cell = at * width; cell < (at + 1) * width; cell++) {
        if (slopes[cell] === 0) continue
        if (done === doneBefore) this.head.moveTo(activation.hidden)
        this.head.backward(targets[cell]!, slopes[cell]!, gradient, hiddenSlope)
        if (++done % cellsPerPause === 0) yield
      }
      if (done > doneBefore) {
        unreader.deactivate(tokens, at, activation, hiddenSlope)
        hiddenSlope.fill(0)
      }
      if (done > 0) unreader.unread(tokens, at)
    }
  }

  /** Rows with one system prompt, and rollouts of one prompt, start alike: that part is computed once. */
  private sharedPositions({ tokens, targets }: Sequence): number {
    const { last } = this
    const width = targets.length / tokens.length
    if (last === undefined || last.targets.length !== width * last.tokens.length) return 0
    const cells = Math.min(targets.length, last.targets.length)
    let cell = 0
    for (; cell < cells; cell++) {
      const at = Math.floor(cell / width)
      if (tokens[at] !== last.tokens[at] || targets[cell] !== last.targets[cell]) break
    }
    return Math.floor(cell / width)
  }
}
