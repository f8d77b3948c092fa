import * as Effect from "effect/Effect"
import { messageOf, ValidationError } from "../core/errors.ts"
import { type AddedToken, assemble, type Vocabulary } from "./assemble.ts"
import type { TokenizerJson } from "./tokenizerJson.ts"
import type { Tokenizer } from "./types.ts"

/** The files that make up a tokenizer. */
export const fileNames = ["tokenizer_config.json", "tokenizer.json", "tiktoken.model", "chat_template.jinja"] as const
export type FileName = (typeof fileNames)[number]
export type Files = Partial<Record<FileName, Uint8Array>>

/** The largest published vocabularies are about 35 MB. */
export const maxFileBytes: number = 256 * 1024 * 1024

type NamedToken = string | { readonly content?: string } | null

interface TokenizerConfig {
  readonly bos_token?: NamedToken
  readonly eos_token?: NamedToken
  readonly chat_template?: string | ReadonlyArray<{ readonly name: string; readonly template: string }> | null
  readonly added_tokens_decoder?: Readonly<Record<string, Omit<AddedToken, "id">>>
}

/** An editor may have added a byte-order mark, or saved the file as UTF-16. */
const textOf = (bytes: Uint8Array): string => {
  const mark = ((bytes[0] ?? 0) << 8) | (bytes[1] ?? 0)
  return new TextDecoder(mark === 0xfffe ? "utf-16le" : mark === 0xfeff ? "utf-16be" : "utf-8").decode(bytes)
}

const parseObject = (text: string): object => {
  const value: unknown = JSON.parse(text)
  if (typeof value !== "object" || value === null || Array.isArray(value)) throw new Error("it is not a JSON object")
  return value
}

const invalid = (message: string, cause?: unknown): ValidationError =>
  new ValidationError({ field: "tokenizer", message, cause })

const reading = <A>(
  id: string,
  name: FileName,
  bytes: Uint8Array,
  read: (text: string) => A
): Effect.Effect<A, ValidationError> =>
  Effect.suspend(() => {
    const text = textOf(bytes)
    if (text.startsWith("version https://git-lfs")) {
      return invalid(`${name} of ${id} is a Git LFS pointer, not the file. Run "git lfs pull" there.`)
    }
    return Effect.try({
      try: () => read(text),
      catch: (cause) => invalid(`Could not read ${name} of ${id}: ${messageOf(cause)}. Get a fresh copy of it.`, cause)
    })
  })

const vocabularyOf = Effect.fnUntraced(function* (id: string, files: Files, config: TokenizerConfig) {
  const { "tokenizer.json": json, "tiktoken.model": ranks } = files
  if (json) {
    const { fromTokenizerJson } = yield* Effect.promise(() => import("./tokenizerJson.ts"))
    return yield* reading(id, "tokenizer.json", json, (text): Vocabulary => {
      const parsed: TokenizerJson = parseObject(text)
      // Like `transformers`, take the tokens that only the configuration lists.
      const added = new Map(parsed.added_tokens?.map((token) => [token.id, token]))
      for (const [key, token] of Object.entries(config.added_tokens_decoder ?? {})) {
        if (!added.has(Number(key))) added.set(Number(key), { ...token, id: Number(key) })
      }
      return fromTokenizerJson({ ...parsed, added_tokens: [...added.values()] }, config)
    })
  }
  if (!ranks) {
    return yield* invalid(
      `${id} has neither tokenizer.json nor tiktoken.model. Name the repository or folder that holds the model's ` +
        "tokenizer. Python's AutoTokenizer.save_pretrained converts older formats."
    )
  }
  const { Tiktoken } = yield* Effect.tryPromise({
    try: () => import("tiktoken/lite"),
    catch: (cause) => invalid(`The tokenizer of ${id} needs the tiktoken package. Run "npm install tiktoken".`, cause)
  })
  const { fromTiktoken } = yield* Effect.promise(() => import("./tiktoken.ts"))
  return yield* reading(id, "tiktoken.model", ranks, (text) =>
    fromTiktoken(Tiktoken, text, config.added_tokens_decoder ?? {})
  )
})

const templateOf = (files: Files, { chat_template: inline }: TokenizerConfig): string | undefined => {
  const file = files["chat_template.jinja"]
  const listed = typeof inline === "object" ? inline?.find?.(({ name }) => name === "default")?.template : inline
  // Jinja reads every line ending as a newline.
  const template = file ? textOf(file) : listed
  return typeof template === "string" && template.trim() !== "" ? template.replace(/\r\n?/g, "\n") : undefined
}

/** Makes a tokenizer from its files, loading only the library that they need. */
export const build = (id: string, files: Files): Effect.Effect<Tokenizer, ValidationError> =>
  Effect.gen(function* () {
    const configFile = files["tokenizer_config.json"]
    const config: TokenizerConfig = configFile
      ? yield* reading(id, "tokenizer_config.json", configFile, parseObject)
      : {}
    const vocabulary = yield* vocabularyOf(id, files, config)
    const idOf = (token: NamedToken | undefined): number | undefined => {
      const spelling = typeof token === "string" ? token : token?.content
      return vocabulary.controls.find(({ content }) => content === spelling)?.id
    }
    const details = {
      id,
      chatTemplate: templateOf(files, config),
      bosTokenId: idOf(config.bos_token),
      // Older repositories, such as GPT-2's, leave this to the defaults of a Python class.
      eosTokenId: idOf(config.eos_token) ?? idOf("<|endoftext|>") ?? idOf("</s>")
    }
    return assemble(details, vocabulary)
  })
