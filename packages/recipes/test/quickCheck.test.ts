import { expect, it } from "@effect/vitest"
import { quickChecks } from "@tinkex/chat/internal"
import { Tokenizer } from "@tinkex/sdk"
import { Effect, FastCheck as fc } from "effect"
import { bpeFiles, folderWith, loadFiles, tiktokenFiles } from "../../sdk/test/tokenizer/support.ts"
import { Dpo, Renderer, Supervised } from "../src/index.ts"
import { lengthOf } from "../src/rows/datumMath.ts"
import { textFits, textTokens } from "../src/rows/textTokens.ts"
import { baseModel } from "./support.ts"

const normalizing = (type: string) => {
  const files = bpeFiles()
  return {
    ...files,
    "tokenizer.json": JSON.stringify({ ...JSON.parse(files["tokenizer.json"]), normalizer: { type } })
  }
}

// NFC makes three code points of the musical note, and NFKC eighteen of the ligature.
const texts = fc
  .array(
    fc.constantFrom(" the", "a", " ", "\n", "é", "\u{1D160}", "\uFDFA", "\uD800", "\uFDD0", "<|im_end|>", "<think>")
  )
  .map((parts) => parts.join(""))

it.scopedLive.each([
  ["tokenizer.json", bpeFiles()],
  ["NFC", normalizing("NFC")],
  ["tiktoken", tiktokenFiles()]
] as const)("passes a row with %s exactly when its tokens fit", ([, files]) =>
  Effect.gen(function* () {
    const tokenizer = yield* loadFiles(files)
    const renderer = yield* Renderer.make(tokenizer)
    const fits = quickChecks.get(renderer)!
    const property = fc.property(fc.array(fc.tuple(texts, texts), { minLength: 1, maxLength: 3 }), (turns) => {
      const messages = turns.flatMap(([question, answer]) => [
        { role: "user" as const, content: question },
        { role: "assistant" as const, content: answer }
      ])
      const longest = Math.max(...renderer.data(messages).map((datum) => lengthOf([datum]) + 1))
      expect([longest - 1, longest, Infinity].map((limit) => fits(messages, {}, limit))).toEqual([false, true, true])
      const text = turns[0]![0]
      const { length } = textTokens(text, tokenizer)
      expect(textFits(text, tokenizer, length - 1)).toBe(false)
      expect(textFits(text, tokenizer, Infinity)).toBe(text.trim() !== "")
    })
    fc.assert(property, { seed: 7, numRuns: 150 })
  })
)

it.scopedLive("tokenizes every row where bytes do not bound the tokens", () =>
  Effect.gen(function* () {
    const custom = Tokenizer.from({ encode: () => [1, 2, 3], decode: () => "", eosTokenId: 0 })
    for (const tokenizer of [yield* loadFiles(normalizing("NFKC")), custom]) {
      expect(quickChecks.has(yield* Renderer.make(tokenizer))).toBe(false)
      expect(textFits("a", tokenizer, Infinity)).toBe(false)
    }
  })
)

it.scopedLive("still names each row that is too long or cannot be used, with its exact count", () =>
  Effect.gen(function* () {
    const common = { baseModel, tokenizer: yield* folderWith(bpeFiles()), maxLength: 100 }
    // Only the first is within the limit, though it has more bytes than that.
    const [fitting, long] = [" the".repeat(50), " the".repeat(200)]
    const chats = [fitting, long].map((completion) => ({ prompt: "a", completion }))
    const data = [...chats, { text: fitting }, { text: long }, { prompt: "a", chosen: "b", rejected: "c" }]
    const { message } = yield* Effect.flip(Supervised.plan({ ...common, data }))
    expect(message).toMatch(/3 bad rows[^]* 2: the row has 2\d\d tokens[^]* 4: the row has 202 tokens[^]* 5: .*DPO/)
    const pairs = [fitting, long].map((rejected) => ({ prompt: "a", chosen: "b", rejected }))
    const refusal = yield* Effect.flip(Dpo.plan({ ...common, data: pairs }))
    expect(refusal.message).toMatch(/1 bad row[^]* 2: the prompt with its rejected reply has 2\d\d tokens/)
  })
)
