import { describe, expect, it } from "@effect/vitest"
import * as TinyModel from "@tinkex/protocol/TinyModel"
import { Effect, FastCheck } from "effect"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { ValidationError } from "../../src/core/errors.ts"
import { incrementalDecoder } from "../../src/tokenizer/incremental.ts"
import * as Tokenizer from "../../src/tokenizer/Tokenizer.ts"
import { bpeFiles, folderWith, loadFiles, tiktokenFiles } from "./support.ts"

const tiny = Effect.runSync(Tokenizer.load("tinkex/tiny"))
const bytes = TinyModel.encode
const texts = FastCheck.array(
  FastCheck.oneof(
    FastCheck.fullUnicodeString(),
    FastCheck.constantFrom("<|im_end|>", "<think>", " the", "\uFEFF", "\n")
  )
).map((parts) => parts.join(""))
const forAllTexts = (check: (text: string) => unknown) =>
  FastCheck.assert(
    FastCheck.property(texts, (text) => void check(text)),
    { seed: 8, numRuns: 100 }
  )

const sentencePiece = {
  "tokenizer.json": JSON.stringify({
    added_tokens: [
      { id: 0, content: "<unk>", special: true },
      { id: 1, content: "</s>", special: true, rstrip: true }
    ],
    pre_tokenizer: { type: "Metaspace", replacement: "▁", prepend_scheme: "first" },
    decoder: { type: "Metaspace", replacement: "▁" },
    model: {
      type: "Unigram",
      unk_id: 0,
      vocab: ["<unk>", "</s>", "▁a", "▁", "a", "<", "/", "s", ">"].map((piece) => [piece, -1])
    }
  })
}

describe("tinkex/tiny", () => {
  it.scoped("equals the tokenizer of its own files", () =>
    Effect.gen(function* () {
      const loaded = yield* loadFiles({
        "tokenizer.json": JSON.stringify(TinyModel.tokenizerJson()),
        "tokenizer_config.json": JSON.stringify(TinyModel.tokenizerConfig())
      })
      expect(loaded).toMatchObject({ chatTemplate: tiny.chatTemplate, eosTokenId: 258 })
      expect(loaded.specialTokens).toEqual(tiny.specialTokens)
      forAllTexts((text) => {
        expect(loaded.encode(text)).toEqual(tiny.encode(text))
        expect(loaded.encode(text, { allowSpecialTokens: true })).toEqual(
          tiny.encode(text, { allowSpecialTokens: true })
        )
      })
    })
  )

  it("refuses what is not text or token ids", () => {
    expect(() => tiny.encode(7 as never)).toThrow(ValidationError)
    expect(() => tiny.decode("hi" as never)).toThrow(ValidationError)
    expect(() => tiny.decode([1, -1])).toThrow("tokens[1] is -1")
  })
})

describe.each([
  { kind: "tokenizer.json", files: bpeFiles(), the: 261, end: "<|im_end|>", endId: 258, think: 264 },
  { kind: "tiktoken.model", files: tiktokenFiles(), the: 257, end: "[EOS]", endId: 259, think: 260 }
])("$kind", ({ end, endId, files, the, think }) => {
  it.scoped("keeps typed control tokens as text unless asked", () =>
    Effect.gen(function* () {
      const { encode, eosTokenId } = yield* loadFiles(files)
      expect(eosTokenId).toBe(endId)
      expect(encode(`the${end}`, { allowSpecialTokens: true })).toEqual([the, endId])
      expect(encode("<think>", { allowSpecialTokens: true })).toEqual([think])
      expect(encode(end)).toEqual(bytes(end))
      expect(encode("<think>")).not.toContain(think)
    })
  )

  it.scoped("decodes what it encodes, and whatever a model may sample", () =>
    Effect.gen(function* () {
      const { decode, encode } = yield* loadFiles(files)
      forAllTexts((text) => expect(decode(encode(text))).toBe(text))
      expect(decode([])).toBe("")
      expect(decode(Int32Array.of(think, the, endId))).toBe(`<think>the${end}`)
      expect(decode([think, the, endId], { skipSpecialTokens: true })).toBe("<think>the")
      expect(decode([the, 99_999, 0xe2])).toBe("the\uFFFD\uFFFD")
    })
  )

  it.scoped("encodes a long unbroken text", () =>
    Effect.gen(function* () {
      const { encode } = yield* loadFiles(files)
      expect(encode("x".repeat(150_000))).toHaveLength(150_000)
    })
  )

  it.scoped("reads files saved with a byte-order mark, CRLF or UTF-16", () =>
    Effect.gen(function* () {
      for (const encoding of ["utf8", "utf16le"] as const) {
        const saved = Object.entries(files).map(([name, text]) => [
          name,
          Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}\r\n`, encoding)
        ])
        expect((yield* loadFiles(Object.fromEntries(saved))).encode("the")).toEqual([the])
      }
    })
  )
})

describe("a folder", () => {
  it.scoped("frames a text only when asked, and keeps added words", () =>
    Effect.gen(function* () {
      const { encode } = yield* loadFiles(bpeFiles())
      expect(encode("zebra the")).toEqual([265, 263])
      expect(encode("zebra the", { addSpecialTokens: true })).toEqual([256, 265, 263])
    })
  )

  it.scoped("keeps text plain where the vocabulary itself holds a control token", () =>
    Effect.gen(function* () {
      const { decode, encode } = yield* loadFiles(sentencePiece)
      expect(encode("a</s>")).toEqual([2, 5, 6, 7, 8])
      expect(encode("a</s> a", { allowSpecialTokens: true })).toEqual([2, 1, 4])
      expect(decode([2, 1, 2])).toBe("a</s> a")
    })
  )

  it.scoped("prefers chat_template.jinja, and takes the default of several templates", () =>
    Effect.gen(function* () {
      const files = bpeFiles({
        chat_template: [
          { name: "rag", template: "other" },
          { name: "default", template: "listed" }
        ]
      })
      expect((yield* loadFiles(files)).chatTemplate).toBe("listed")
      expect((yield* loadFiles({ ...files, "chat_template.jinja": "a\r\nb" })).chatTemplate).toBe("a\nb")
    })
  )

  it.scoped("is built once, until a file changes", () =>
    Effect.gen(function* () {
      const folder = yield* folderWith(bpeFiles())
      const first = yield* Tokenizer.load(folder)
      expect(yield* Tokenizer.load(folder)).toBe(first)
      writeFileSync(join(folder, "chat_template.jinja"), "new")
      expect((yield* Tokenizer.load(folder)).chatTemplate).toBe("new")
      expect((yield* Tokenizer.load(join(folder, "tokenizer.json"))).chatTemplate).toBe("new")
    })
  )

  it.scoped.each([
    [{}, "neither tokenizer.json nor tiktoken.model"],
    [{ "tokenizer.json": "{" }, "Could not read tokenizer.json"],
    [{ "tokenizer.json": "{}" }, "Could not read tokenizer.json"],
    [{ "tokenizer.json": "version https://git-lfs.github.com/spec/v1" }, "git lfs pull"],
    [{ ...bpeFiles(), "tokenizer_config.json": "[]" }, "Could not read tokenizer_config.json"],
    [{ "tiktoken.model": "YQ== 0\n<html>" }, "line 2"]
  ] as const)("explains bad files (%#)", ([files, words]) =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(loadFiles(files))
      expect(error).toBeInstanceOf(ValidationError)
      expect(error.message).toContain(words)
    })
  )

  it.effect.each(["", "./missing", "a/../b", "a/b?c", "a/b/c"])("refuses the name %j without asking the hub", (name) =>
    Effect.map(Effect.flip(Tokenizer.load(name)), ({ message }) => expect(message).toContain("neither a folder"))
  )
})

it.effect("takes a caller's own tokenizer", () =>
  Effect.gen(function* () {
    class Own {
      readonly offset = 10
      readonly eosTokenId = 0
      encode(text: string) {
        return Uint32Array.from(text, (character) => character.charCodeAt(0) + this.offset)
      }
      decode(tokens: number[]) {
        return tokens.map((token) => (token === 0 ? "" : String.fromCharCode(token - this.offset))).join("")
      }
    }
    const tokenizer = yield* Tokenizer.load(new Own())
    expect(tokenizer.encode("a<|eos|>", { allowSpecialTokens: true })).toEqual([107, 0])
    expect(tokenizer.decode([107, 0], { skipSpecialTokens: true })).toBe("a")
    expect(Tokenizer.from(tokenizer)).toBe(tokenizer)
    expect(yield* Effect.flip(Tokenizer.load({} as never))).toBeInstanceOf(ValidationError)
  })
)

it.each([
  ["Qwen/Qwen3-8B", "Qwen/Qwen3-8B"],
  ["Qwen/Qwen3-8B:peft:131072", "Qwen/Qwen3-8B"],
  ["org/model/variant", "org/model"],
  ["meta-llama/Llama-3.2-1B", "thinkingmachineslabinc/meta-llama-3-instruct-tokenizer"],
  ["moonshotai/Kimi-K2.5-Text-Only", "moonshotai/Kimi-K2.5"],
  ["/models/tiny", "/models/tiny"],
  ["C:\\models\\tiny", "C:\\models\\tiny"]
])("finds the tokenizer of %s", (model, id) => expect(Tokenizer.idForModel(model)).toBe(id))

describe("incrementalDecoder", () => {
  it("gives the whole text, token by token", () =>
    forAllTexts((text) => {
      const decoder = incrementalDecoder(tiny)
      expect(tiny.encode(text).reduce((sum, token) => sum + decoder.push([token]), "") + decoder.flush()).toBe(text)
    }))

  it("holds half a character back until the end", () => {
    const decoder = incrementalDecoder(tiny)
    expect([decoder.push([0x61]), decoder.push([0xe2, 0x82]), decoder.flush()]).toEqual(["a", "", "\uFFFD"])
  })

  it.scoped("keeps the spaces that a decoder drops at the start of a text", () =>
    Effect.gen(function* () {
      const decoder = incrementalDecoder(yield* loadFiles(sentencePiece), { skipSpecialTokens: true })
      expect([2, 2, 1, 2].map((token) => decoder.push([token]))).toEqual(["a", " a", "", " a"])
    })
  )
})
