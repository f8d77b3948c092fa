import * as TinyModel from "@tinkex/protocol/TinyModel"
import { checkTokens } from "./inputs.ts"
import { ModelError, type ModelInfo, type SampleRequest } from "./types.ts"

/** The ids that end a reply in the tokenizers of the model families that we know. */
const endTokensByFamily: ReadonlyArray<readonly [RegExp, readonly number[]]> = [
  [/qwen(2|2\.5|3)-/i, [151_643, 151_645]],
  [/llama-3/i, [128_001, 128_008, 128_009]],
  [/gpt2/i, [50_256]]
]

const endTokens = ({ name, standIn }: ModelInfo): readonly number[] =>
  standIn ? (endTokensByFamily.find(([family]) => family.test(name))?.[1] ?? []) : [TinyModel.eosToken]

/** Text with one character for each UTF-8 byte, so that a match does not wait on a character being whole. */
const spell = (text: string): string => Buffer.from(text).toString("latin1")
const spellToken = (token: number): string => (token < 256 ? String.fromCharCode(token) : TinyModel.decode([token]))

/**
 * Makes, for each sample, a function that is given its tokens in turn and says when to stop. The end-of-sequence token
 * stops it unless `stop` is `[]`. A stand-in has no tokenizer, so stop strings are accepted there and never match.
 */
export const stopRule = (request: SampleRequest, info: ModelInfo): (() => (token: number) => boolean) => {
  const given: ReadonlyArray<string | number> | undefined =
    typeof request.stop === "string" ? [request.stop] : request.stop
  const ids = given?.filter((stop) => typeof stop === "number") ?? []
  const texts = given?.filter((stop) => typeof stop === "string") ?? []
  checkTokens("sampling_params.stop", ids, info)
  if (texts.includes("")) throw new ModelError("sampling_params.stop has an empty string, which would match at once.")
  const tokens = new Set(given?.length === 0 && !request.alwaysStopAtEos ? [] : [...ids, ...endTokens(info)])
  const spellings = info.standIn ? [] : texts.map(spell)
  const longest = spellings.reduce((most, { length }) => Math.max(most, length), 0)
  return () => {
    let tail = ""
    return (token) => {
      if (tokens.has(token)) return true
      if (longest === 0) return false
      tail = tail.slice(-longest) + spellToken(token)
      return spellings.some((spelling) => tail.includes(spelling))
    }
  }
}
