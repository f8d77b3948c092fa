import { type AddedToken, append, decodeAround, type Vocabulary } from "./assemble.ts"

const upper = String.raw`[\p{Lu}\p{Lt}\p{Lm}\p{Lo}\p{M}&&[^\p{Han}]]`
const lower = String.raw`[\p{Ll}\p{Lm}\p{Lo}\p{M}&&[^\p{Han}]]`
const lead = String.raw`[^\r\n\p{L}\p{N}]?`
const contraction = "(?i:'s|'t|'re|'ve|'m|'ll|'d)?"

/** How Kimi splits text into words, in Rust's syntax. Its repositories state this only in Python code. */
const kimiPattern = [
  String.raw`[\p{Han}]+`,
  `${lead}${upper}*${lower}+${contraction}`,
  `${lead}${upper}+${lower}*${contraction}`,
  String.raw`\p{N}{1,3}| ?[^\s\p{L}\p{N}]+[\r\n]*|\s*[\r\n]+|\s+(?!\S)|\s+`
].join("|")

const reservedTokens = 256

/** Kimi cuts a text, and then an unbroken run, at these numbers of characters, because tiktoken fails on more. */
const longestText = 400_000
const longestRun = 25_000

const cut = (text: string): string[] => {
  if (text.length <= longestRun) return [text]
  const pieces: string[] = []
  let [start, position, count, run, inSpace] = [0, 0, 0, 0, false]
  for (const character of text) {
    const space = /\p{White_Space}/u.test(character)
    run = space === inSpace ? run + 1 : 1
    inSpace = space
    if (run > longestRun || (count > 0 && count % longestText === 0)) {
      pieces.push(text.slice(start, position))
      start = position
      run = 1
    }
    position += character.length
    count++
  }
  return [...pieces, text.slice(start)]
}

/** The vocabulary of a `tiktoken.model`, whose control tokens are named in `tokenizer_config.json`. */
export const fromTiktoken = (
  Tiktoken: typeof import("tiktoken/lite").Tiktoken,
  ranks: string,
  named: Readonly<Record<string, Omit<AddedToken, "id"> | undefined>>
): Vocabulary => {
  const lines = ranks.split(/\r?\n/).filter((line) => line.trim() !== "")
  const bad = lines.findIndex((line) => !/^[A-Za-z0-9+/]+=* \d+$/.test(line))
  if (bad !== -1) throw new Error(`line ${bad + 1} is not a token in base64 and its rank`)
  if (lines.length < 256) throw new Error("it lacks tokens for single bytes")
  const size = lines.length
  const encoding = new Tiktoken(lines.join("\n"), {}, kimiPattern)
  const controls = Array.from({ length: reservedTokens }, (_, offset): AddedToken => {
    const id = size + offset
    return { id, content: named[id]?.content ?? `<|reserved_token_${id}|>`, special: named[id]?.special ?? true }
  })
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true })
  return {
    controls,
    size: size + reservedTokens,
    isByteLevel: true,
    encodeInto: (tokens, text) => {
      for (const piece of cut(text)) append(tokens, encoding.encode_ordinary(piece))
    },
    decode: decodeAround(
      (token) => (token < size ? undefined : (controls[token - size]?.content ?? "\uFFFD")),
      (tokens) => decoder.decode(encoding.decode(Uint32Array.from(tokens)))
    )
  }
}
