import * as library from "@huggingface/tokenizers"
import { byteVocabulary } from "@tinkex/protocol/TinyModel"
import { type AddedToken, decodeAround, type Vocabulary, withAddedTokens } from "./assemble.ts"
import { makeMerger, type Merges } from "./merges.ts"
import { WordCache } from "./wordCache.ts"

interface Step {
  readonly type: string
  readonly pretokenizers?: ReadonlyArray<Step>
  readonly use_regex?: boolean
  readonly add_prefix_space?: boolean
  readonly pattern?: { readonly Regex: string }
  readonly behavior?: string
  readonly invert?: boolean
}

/** The parts of `tokenizer.json` that we read ourselves. */
export interface TokenizerJson {
  readonly added_tokens?: ReadonlyArray<AddedToken>
  readonly normalizer?: Step | null
  readonly pre_tokenizer?: Step | null
  readonly decoder?: Step | null
  readonly model?: {
    readonly type?: string
    readonly merges?: Merges
    readonly end_of_word_suffix?: string | null
    readonly continuing_subword_suffix?: string | null
  }
}

type Splitter = ((text: string | string[], options: { section_index: number }) => string[]) & {
  readonly pattern?: RegExp | null
}

/** The library's own types do not resolve under `nodenext`. */
interface Pipeline {
  readonly normalizer: ((text: string) => string) | null
  readonly pre_tokenizer: { readonly tokenizers: ReadonlyArray<Splitter> }
  readonly model: ((words: string[]) => string[]) & {
    readonly tokens_to_ids: Map<string, number>
    readonly vocab: Array<string | undefined>
    bpe?: (word: string) => string[]
    readonly unk_token_id: number | undefined
  }
  readonly post_processor: ((tokens: string[], pair: null, add: boolean) => { tokens: string[] }) | null
  readonly decode: (tokens: number[], options: { clean_up_tokenization_spaces: boolean }) => string
}

const byteLevelPattern = String.raw`'s|'t|'re|'ve|'m|'ll|'d| ?\p{L}+| ?\p{N}+| ?[^\s\p{L}\p{N}]+|\s+(?!\S)|\s+`

/** The pre-tokenizer as a flat list. Splitting comes apart from byte mapping, so that the latter can be cached. */
const stepsOf = (step: Step | null | undefined): Step[] => {
  if (!step) return []
  if (step.type === "Sequence") return (step.pretokenizers ?? []).flatMap(stepsOf)
  if (step.type !== "ByteLevel" || step.use_regex === false || step.add_prefix_space) return [step]
  return [
    { type: "Split", pattern: { Regex: byteLevelPattern }, behavior: "Isolated", invert: false },
    { ...step, use_regex: false }
  ]
}

/** Whether a step only cuts the text, around each match of a pattern. */
const isolates = (step: Step | undefined): boolean =>
  step?.type === "Split" && step.behavior === "Isolated" && step.invert === false

/** Tags such as `<think>` may not be marked special. Added words and runs of spaces are ordinary vocabulary. */
const isControl = ({ content, special }: AddedToken): boolean => special || /^(<.+>|\[.+\]|｜.+｜)$/s.test(content)

/** The merges of a model that needs nothing else to split a word. */
const plainMerges = ({ model }: TokenizerJson): Merges | undefined =>
  model?.type === "BPE" && !model.end_of_word_suffix && !model.continuing_subword_suffix ? model.merges : undefined

/** Encodes each match of a sticky pattern. Returns false, and appends nothing, unless the matches cover the text. */
const encodeMatches = (tokens: number[], text: string, pattern: RegExp, cache: WordCache): boolean => {
  const before = tokens.length
  for (let start = (pattern.lastIndex = 0); start < text.length; start = pattern.lastIndex) {
    if (!pattern.test(text) || pattern.lastIndex === start) {
      tokens.length = before
      return false
    }
    cache.encodeInto(tokens, text, start, pattern.lastIndex)
  }
  return true
}

/** The vocabulary that a `tokenizer.json` describes. Throws if the library cannot read it. */
export const fromTokenizerJson = (json: TokenizerJson, config: object): Vocabulary => {
  const added = json.added_tokens ?? []
  const controls = added.filter(isControl)
  const steps = stepsOf(json.pre_tokenizer)
  const merges = plainMerges(json)
  // See `Pipeline` for why this is cast.
  const { Tokenizer } = library as unknown as { Tokenizer: new (json: object, config: object) => Pipeline }
  const pipeline = new Tokenizer(
    {
      normalizer: null,
      decoder: null,
      post_processor: null,
      ...json,
      ...(merges && { model: { ...json.model, merges: [] } }),
      pre_tokenizer: { type: "Sequence", pretokenizers: steps },
      // Added tokens are matched here, so that the library cannot turn typed text into one.
      added_tokens: []
    },
    config
  )
  const { model, normalizer, post_processor: postProcessor } = pipeline
  const splitters = [...pipeline.pre_tokenizer.tokenizers]
  const mapBytes = steps.at(-1)?.type === "ByteLevel" ? splitters.pop() : undefined
  const mapsAsciiPlainly =
    mapBytes !== undefined && steps.at(-1)?.use_regex === false && !steps.at(-1)?.add_prefix_space
  const onlyPattern = isolates(steps[0]) && splitters.length === 1 ? splitters[0]?.pattern : undefined
  const wordPattern = onlyPattern && new RegExp(onlyPattern, `${onlyPattern.flags.replace("g", "")}y`)
  if (merges) model.bpe = makeMerger(merges, model.tokens_to_ids)
  const controlIds = new Set(controls.map(({ id }) => id).filter((id) => id !== model.unk_token_id))

  const idsOf = (pieces: string[]): number[] =>
    pieces.flatMap((piece) => {
      const id = model.tokens_to_ids.get(piece) ?? model.unk_token_id
      if (id === undefined) return []
      // Some vocabularies also hold their control tokens as pieces of words.
      return controlIds.has(id) && piece.length > 1 ? idsOf(model(Array.from(piece))) : id
    })

  const cache = new WordCache((word) => {
    if (mapsAsciiPlainly && /^[ -~]*$/.test(word)) return idsOf(model([word.replaceAll(" ", "\u0120")]))
    return idsOf(model(mapBytes ? mapBytes(word, { section_index: 1 }) : [word]))
  })

  const encodeWords: Vocabulary["encodeInto"] = (tokens, text, first) => {
    const normal = normalizer ? normalizer(text) : text
    if (wordPattern && encodeMatches(tokens, normal, wordPattern, cache)) return
    const options = { section_index: first ? 0 : 1 }
    for (const word of splitters.reduce((parts, split) => split(parts, options), [normal])) {
      cache.encodeInto(tokens, word, 0, word.length)
    }
  }

  const isByteLevel =
    mapsAsciiPlainly &&
    merges !== undefined &&
    (json.normalizer?.type ?? "NFC") === "NFC" &&
    steps.slice(0, -1).every(isolates) &&
    Object.keys(byteVocabulary()).every((character) => model.tokens_to_ids.has(character))

  const spellings = new Map(added.map(({ content, id }) => [id, content]))
  const addedIds = new Map(added.map(({ content, id }) => [content, id]))
  for (const [id, content] of spellings) model.vocab[id] = content
  // A byte-level decoder would misread a spelling as bytes; the others need to see the whole text to place spaces.
  const spellApart = json.decoder?.type === "ByteLevel"

  // The post-processor works on spellings, so it is shown one placeholder in place of the text.
  const framed = postProcessor?.([""], null, true).tokens ?? [""]
  const frameIds = (pieces: string[]): number[] =>
    pieces.flatMap((piece) => addedIds.get(piece) ?? model.tokens_to_ids.get(piece) ?? [])
  const before = frameIds(framed.slice(0, framed.indexOf("")))
  const after = frameIds(framed.slice(framed.indexOf("") + 1))

  return {
    controls,
    size: model.vocab.length,
    isByteLevel,
    encodeInto: withAddedTokens(
      added.filter((token) => !isControl(token)),
      encodeWords
    ),
    decode: decodeAround(
      (token) => (model.vocab[token] === undefined ? "\uFFFD" : spellApart ? spellings.get(token) : undefined),
      (tokens) => pipeline.decode(tokens, { clean_up_tokenization_spaces: false })
    ),
    frame: (tokens) => before.concat(tokens, after)
  }
}
