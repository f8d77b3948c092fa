import { expect, it } from "@effect/vitest"
import { FastCheck as fc } from "effect"
import { WordCache } from "../../src/tokenizer/wordCache.ts"

/** No tokens for some words, and many for others. */
const encode = (word: string) => [...Buffer.from(word)].filter((byte) => byte % 5 !== 0)

it("gives each word its own tokens, wherever in a text it stands", () => {
  const cache = new WordCache(encode)
  const word = fc
    .array(fc.constantFrom("a", "b", "d", " ", "é", "😀", "\0"), { maxLength: 30 })
    .map((all) => all.join(""))
  const property = fc.property(word, word, (before, word) => {
    const tokens = [7]
    cache.encodeInto(tokens, `${before}${word}a`, before.length, before.length + word.length)
    expect(tokens).toEqual([7, ...encode(word)])
  })
  fc.assert(property, { seed: 2, numRuns: 2000 })
})

it("stays right as it grows and starts afresh, and encodes a known word only once", () => {
  let encoded = 0
  const cache = new WordCache((word) => (encoded++, [Number(word)]))
  const tokenOf = (n: number) => {
    const tokens: number[] = []
    cache.encodeInto(tokens, `${n}`, 0, `${n}`.length)
    return tokens[0]
  }
  const wrongUpTo = (count: number) => Array.from({ length: count }, (_, n) => n).filter((n) => tokenOf(n) !== n)
  expect([wrongUpTo(200_000), wrongUpTo(200_000), encoded]).toEqual([[], [], 200_000])
  expect([wrongUpTo(300_000), wrongUpTo(1000), encoded]).toEqual([[], [], 301_000])
})
