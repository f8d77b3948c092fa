import { ValidationError } from "../core/errors.ts"
import { checkOptionNames } from "../core/Validate.ts"
import type { DecodeOptions, EncodeOptions, Tokenizer } from "./types.ts"

/** A token that is matched as a whole, before the text around it is tokenized. */
export interface AddedToken {
  readonly id: number
  readonly content: string
  /** Left out by `skipSpecialTokens`. */
  readonly special: boolean
  /** Swallows the white space before it, or after it. */
  readonly lstrip?: boolean | undefined
  readonly rstrip?: boolean | undefined
}

/** What one kind of vocabulary supplies. Checks and control tokens are handled here, once for all kinds. */
export interface Vocabulary {
  readonly controls: ReadonlyArray<AddedToken>
  readonly size: number | undefined
  /** Whether it takes any text, and each token covers some of its bytes, after NFC at most. */
  readonly isByteLevel?: boolean | undefined
  /** Appends the tokens of plain text. `first` is false for text that follows another token. */
  readonly encodeInto: (tokens: number[], text: string, first: boolean) => void
  readonly decode: (tokens: number[]) => string
  /** Applies `addSpecialTokens`. */
  readonly frame?: ((tokens: number[]) => number[]) | undefined
}

/** A pattern that matches any of the spellings, the longest first. */
export const anyOf = (spellings: Iterable<string>): string =>
  [...spellings]
    .filter((spelling) => spelling !== "")
    .sort((a, b) => b.length - a.length)
    .map((spelling) => spelling.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"))
    .join("|") || "(?!)"

/** Extends an encoder so that it reads the spellings of `added` as those tokens. */
export const withAddedTokens = (
  added: ReadonlyArray<AddedToken>,
  encodeInto: Vocabulary["encodeInto"]
): Vocabulary["encodeInto"] => {
  if (added.length === 0) return encodeInto
  const byContent = new Map(added.map((token) => [token.content, token]))
  const pattern = new RegExp(`(${anyOf(byContent.keys())})`)
  return (tokens, text, first) => {
    const parts = text.split(pattern)
    let before: AddedToken | undefined
    for (let index = 0; index < parts.length; index += 2) {
      const after = byContent.get(parts[index + 1] ?? "")
      let part = parts[index]!
      if (before?.rstrip) part = part.trimStart()
      if (after?.lstrip) part = part.trimEnd()
      if (part !== "") encodeInto(tokens, part, first && index === 0)
      if (after) tokens.push(after.id)
      before = after
    }
  }
}

/** A copy to keep in a cache. V8 stores a substring as a slice, which would keep its whole document in memory. */
const detached = (text: string): string => ` ${text}`.slice(1)

const rememberedCharacters = 1 << 18

/** Remembers the latest passages between control tokens, since each prompt of a conversation repeats the earlier turns. */
const rememberingPassages = (encodeInto: Vocabulary["encodeInto"]): Vocabulary["encodeInto"] => {
  const passages = new Map<string, number[]>()
  let characters = 0
  return (tokens, text, first) => {
    if (first || text.length > rememberedCharacters) return encodeInto(tokens, text, first)
    let ids = passages.get(text)
    if (ids === undefined) {
      encodeInto((ids = []), text, first)
      characters += text.length
      if (characters > rememberedCharacters) {
        passages.clear()
        characters = text.length
      }
      passages.set(detached(text), ids)
    }
    append(tokens, ids)
  }
}

const checkTokens = (tokens: ArrayLike<number>): number[] => {
  if (typeof tokens !== "object" || typeof tokens?.length !== "number") {
    throw new ValidationError({ field: "tokens", message: "decode takes an array of token ids." })
  }
  const checked = Array.from(tokens)
  const index = checked.findIndex((token) => !Number.isInteger(token) || token < 0)
  if (index === -1) return checked
  const message = `tokens[${index}] is ${String(checked[index])}; a token id is a whole number from 0.`
  throw new ValidationError({ field: "tokens", message })
}

const assembled = new WeakMap<object, Vocabulary>()

/** Whether `assemble` made this value. */
export const isAssembled = (value: object): value is Tokenizer => assembled.has(value)

/** A longer text could be too much for a pattern, which only encoding it would show. */
const longestBounded = 1 << 17

/**
 * The most tokens that `text` can have, found without encoding it. If that is finite, encoding the text succeeds and
 * gives at least one token.
 */
export const mostTokensIn = (tokenizer: Tokenizer, text: string): number => {
  if (!assembled.get(tokenizer)?.isByteLevel || text.length > longestBounded || !/\S/.test(text)) return Infinity
  const bytes = Buffer.byteLength(text)
  // NFC leaves ASCII alone, and at most triples anything else.
  return bytes === text.length ? bytes : 3 * bytes
}

/** Builds the public tokenizer over a vocabulary. */
export const assemble = (
  details: Pick<Tokenizer, "id" | "chatTemplate" | "bosTokenId" | "eosTokenId">,
  vocabulary: Vocabulary
): Tokenizer => {
  const { controls } = vocabulary
  const encodeWithControls = withAddedTokens(controls, rememberingPassages(vocabulary.encodeInto))
  const skipped = new Set(controls.filter(({ special }) => special).map(({ id }) => id))
  const tokenizer: Tokenizer = {
    ...details,
    vocabularySize: vocabulary.size,
    specialTokens: Object.fromEntries(controls.map(({ content, id }) => [content, id])),
    encode: (text: string, options?: EncodeOptions): number[] => {
      if (typeof text !== "string") {
        throw new ValidationError({ field: "text", message: `encode takes a string, not ${typeof text}.` })
      }
      checkOptionNames("encode", options, ["addSpecialTokens", "allowSpecialTokens"])
      const tokens: number[] = []
      if (text !== "") (options?.allowSpecialTokens ? encodeWithControls : vocabulary.encodeInto)(tokens, text, true)
      return options?.addSpecialTokens && vocabulary.frame ? vocabulary.frame(tokens) : tokens
    },
    decode: (tokens: ArrayLike<number>, options?: DecodeOptions): string => {
      checkOptionNames("decode", options, ["skipSpecialTokens"])
      const checked = checkTokens(tokens)
      const kept = options?.skipSpecialTokens ? checked.filter((token) => !skipped.has(token)) : checked
      return kept.length === 0 ? "" : vocabulary.decode(kept)
    }
  }
  assembled.set(tokenizer, vocabulary)
  return tokenizer
}

/** Decodes runs of ordinary tokens with `decode`, and the tokens that `spell` knows by their spelling. */
export const decodeAround =
  (spell: (token: number) => string | undefined, decode: Vocabulary["decode"]): Vocabulary["decode"] =>
  (tokens) => {
    let text = ""
    let start = 0
    for (let index = 0; index <= tokens.length; index++) {
      const spelling = index === tokens.length ? "" : spell(tokens[index]!)
      if (spelling === undefined) continue
      text += (index > start ? decode(tokens.slice(start, index)) : "") + spelling
      start = index + 1
    }
    return text
  }

/** Appends without spreading, which overflows the stack on a long text. */
export const append = (tokens: number[], more: ArrayLike<number>): void => {
  for (let index = 0; index < more.length; index++) tokens.push(more[index]!)
}
