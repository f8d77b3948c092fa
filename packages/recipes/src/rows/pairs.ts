/** Preference pairs as token sequences, and their logprobs under the model that a run began with. */
import { Datum, InvalidResponseError, type SamplingClient, type TinkerError } from "@tinkex/sdk"
import * as Effect from "effect/Effect"
import { createHash } from "node:crypto"
import type { Row } from "@tinkex/data/Dataset"
import { quickChecks } from "@tinkex/chat/internal"
import type { Message } from "@tinkex/chat/Message"
import type { Renderer } from "@tinkex/chat/Renderer"
import { sum } from "./datumMath.ts"

/** A prompt followed by one reply. */
export interface Sequence {
  readonly tokens: ReadonlyArray<number>
  readonly promptLength: number
  readonly datum: Datum.Datum
  /** Identifies the tokens, for the cache of reference logprobs. */
  readonly key: string
}

/** Each side has one sequence for each of its assistant messages. */
export interface Pair {
  readonly chosen: ReadonlyArray<Sequence>
  readonly rejected: ReadonlyArray<Sequence>
}

/** The conversation up to each reply of a side that is trained on. */
const contextsOf = (prompt: ReadonlyArray<Message>, side: ReadonlyArray<Message>): Array<Array<Message>> =>
  side.flatMap(({ role, weight }, index) =>
    role === "assistant" && weight !== 0 ? [[...prompt, ...side.slice(0, index + 1)]] : []
  )

export const pairOf = (row: Row, renderer: Renderer): Pair => {
  if (row.kind !== "preference") throw new Error("the row needs a prompt, a chosen reply and a rejected one")
  const side = (name: string, messages: ReadonlyArray<Message>): Array<Sequence> => {
    const sequences = contextsOf(row.prompt, messages).map((context) => {
      const reply = renderer.lastReply(context, { tools: row.tools })
      const tokens = reply.prompt.concat(reply.completion)
      const promptLength = reply.prompt.length
      const key = `${promptLength} ${createHash("sha256").update(Int32Array.from(tokens)).digest("base64")}`
      return { tokens, promptLength, datum: Datum.fromCompletion(reply), key }
    })
    if (sequences.length === 0) throw new Error(`${name} has no reply to train on`)
    return sequences
  }
  return { chosen: side("chosen", row.chosen), rejected: side("rejected", row.rejected) }
}

/** True if `pairOf` would succeed, with no sequence of over `limit` tokens. It is much quicker, but false says nothing. */
export const pairFits = (row: Row, renderer: Renderer, limit: number): boolean => {
  const fits = quickChecks.get(renderer)
  if (row.kind !== "preference" || fits === undefined) return false
  return [row.chosen, row.rejected].every((side) => {
    const contexts = contextsOf(row.prompt, side)
    return (
      contexts.length > 0 && contexts.every((messages) => fits(messages, { tools: row.tools, trainOn: "last" }, limit))
    )
  })
}

export const sequencesOf = (pairs: ReadonlyArray<Pair>): Array<Sequence> =>
  pairs.flatMap(({ chosen, rejected }) => [...chosen, ...rejected])

/** Splits a list in the order of `sequencesOf` into the two sides of each pair. */
export const bySide = <A>(
  pairs: ReadonlyArray<Pair>,
  values: ReadonlyArray<A>
): Array<readonly [Array<A>, Array<A>]> => {
  let at = 0
  const take = (count: number): Array<A> => values.slice(at, (at += count))
  return pairs.map(({ chosen, rejected }) => [take(chosen.length), take(rejected.length)])
}

/** For each pair, the logprob of its chosen side minus that of its rejected side. */
export const preferences = (pairs: ReadonlyArray<Pair>, logprobs: ReadonlyArray<number>): Array<number> =>
  bySide(pairs, logprobs).map(([chosen, rejected]) => sum(chosen) - sum(rejected))

/** The reference model's `preferences`. `known` remembers each sequence, so that later epochs do not pay for it again. */
export const referencePreferences = (
  reference: SamplingClient.SamplingClient,
  known: Map<string, number>,
  pairs: ReadonlyArray<Pair>
): Effect.Effect<Array<number>, TinkerError> =>
  Effect.gen(function* () {
    const sequences = sequencesOf(pairs)
    const unknown = new Map(sequences.filter(({ key }) => !known.has(key)).map((sequence) => [sequence.key, sequence]))
    const score = ({ key, promptLength, tokens }: Sequence): Effect.Effect<unknown, TinkerError> =>
      Effect.flatMap(reference.computeLogprobs(tokens), (logprobs) => {
        const total = sum(logprobs.slice(promptLength).map((logprob) => logprob ?? NaN))
        return logprobs.length === tokens.length && Number.isFinite(total)
          ? Effect.succeed(known.set(key, total))
          : Effect.fail(new InvalidResponseError({ message: "The server left out logprobs of the reference model" }))
      })
    yield* Effect.forEach(unknown.values(), score, { concurrency: "unbounded", discard: true })
    return preferences(
      pairs,
      sequences.map(({ key }) => known.get(key) ?? NaN)
    )
  })
