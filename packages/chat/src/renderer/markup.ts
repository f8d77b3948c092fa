import { anyOf } from "@tinkex/sdk/internal"
import type { Tokenizer } from "@tinkex/sdk/tokenizer/Tokenizer"

/**
 * Markup is text in which every spelling of a control token means that token. To keep the caller's text from acting as
 * one, `escape` puts a mark inside each spelling, which hides it from the template and the tokenizer.
 */
export interface Markup {
  /** Converts plain text to markup that is safe to give to a template. */
  readonly escape: (text: string) => string
  /** Converts plain text to markup, marking only the spellings of control tokens. */
  readonly escapeControls: (text: string) => string
  readonly encode: (markup: string) => number[]
  /** Encodes `markup` as it would be after `before`, but never merges a token across the two. */
  readonly encodeAfter: (before: string, markup: string) => number[]
  /** The control tokens in some markup. */
  readonly controlsIn: (markup: string) => Array<{ readonly id: number; readonly start: number; readonly end: number }>
  /** The spelling of a control token. */
  readonly spell: (id: number) => string | undefined
}

// Unicode reserves these noncharacters for a program's own use.
export const shift = "\uFDD0"
const mark = `${shift}\uFDD1`
const literalShift = `${shift}\uFDD2`

/** Keeps plain text that holds our reserved character from being read as a mark. */
export const escapeShift = (text: string): string => text.replaceAll(shift, literalShift)

/** Converts markup to plain text. */
export const unescape = (markup: string): string =>
  markup.includes(shift) ? markup.replaceAll(mark, "").replaceAll(literalShift, shift) : markup

/** Whether `tokens` begins with `prefix`. */
export const startsWith = (tokens: ReadonlyArray<number>, prefix: ReadonlyArray<number>): boolean =>
  prefix.length <= tokens.length && prefix.every((token, index) => token === tokens[index])

const escaper = (pattern: string): Markup["escape"] => {
  const starts = new RegExp(`(?=${pattern})[^]`, "gu")
  // Much quicker than the lookahead, and most texts need nothing.
  const needsMark = new RegExp(`${pattern}|${shift}`)
  return (text) => (needsMark.test(text) ? escapeShift(text).replace(starts, `$&${mark}`) : text)
}

/** The start of a tag at the end of a text. A template could join it to the next text and so complete it. */
const unfinishedTag = String.raw`[<[][^\s<>[\]]*\s*$`

/** Enough of the text before a reply to tokenize its first word as in the whole text. */
const contextLength = 48

/** The markup of one tokenizer. */
export const markupOf = (tokenizer: Tokenizer): Markup => {
  const ids = new Map(Object.entries(tokenizer.specialTokens))
  const spellings = new Map(Array.from(ids, ([spelling, id]) => [id, spelling]))
  const anyControl = anyOf(ids.keys())
  const controls = new RegExp(anyControl, "g")
  const escapeControls = escaper(anyControl)

  // Not `matchAll`, which copies the pattern for each text.
  const controlsIn: Markup["controlsIn"] = (markup) => {
    const found: ReturnType<Markup["controlsIn"]> = []
    for (let match; (match = controls.exec(markup));) {
      found.push({ id: ids.get(match[0]) ?? -1, start: match.index, end: controls.lastIndex })
    }
    return found
  }

  const encode = (markup: string): number[] => {
    if (!markup.includes(shift)) return tokenizer.encode(markup, { allowSpecialTokens: true })
    const [meant, text] = [controlsIn(markup), unescape(markup)]
    // If no mark hid a control token, encode the text whole, so that the tokenizer handles the spaces around tokens.
    if (controlsIn(text).length === meant.length) return tokenizer.encode(text, { allowSpecialTokens: true })
    const pieces: number[][] = []
    let position = 0
    for (const { end, id, start } of meant) {
      pieces.push(tokenizer.encode(unescape(markup.slice(position, start))), [id])
      position = end
    }
    pieces.push(tokenizer.encode(unescape(markup.slice(position))))
    return pieces.flat()
  }

  return {
    // Templates also look for the reasoning tags in a message, where the tokenizer has no tokens for them.
    escape: escaper(`${anyControl}|</?think>|${unfinishedTag}`),
    encode,
    encodeAfter: (before, markup) => {
      const context = before.slice(-contextLength)
      const head = encode(context)
      const joined = encode(context + markup)
      return startsWith(joined, head) ? joined.slice(head.length) : encode(markup)
    },
    escapeControls,
    controlsIn,
    spell: (id) => spellings.get(id)
  }
}
