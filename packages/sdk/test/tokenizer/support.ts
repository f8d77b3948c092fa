import * as TinyModel from "@tinkex/protocol/TinyModel"
import { ConfigProvider, Effect, Logger } from "effect"
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import http from "node:http"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import * as Tokenizer from "../../src/tokenizer/Tokenizer.ts"
import { listen } from "../support/listen.ts"

export type Files = Record<string, string | Uint8Array>

/** Bytes, with merges up to " the" (263), a `<think>` that is not special (264) and an added word (265). */
export const bpeFiles = (config: object = {}) => {
  const json = JSON.parse(JSON.stringify(TinyModel.tokenizerJson()))
  Object.assign(json.model.vocab, { th: 260, the: 261, he: 262, Ġthe: 263 })
  json.model.merges = ["t h", "th e", "h e", "Ġ the"]
  json.pre_tokenizer.use_regex = true
  json.added_tokens.push({ id: 264, content: "<think>", special: false }, { id: 265, content: "zebra", special: false })
  json.post_processor = {
    type: "TemplateProcessing",
    single: [{ SpecialToken: { id: "<|endoftext|>", type_id: 0 } }, { Sequence: { id: "A", type_id: 0 } }]
  }
  return {
    "tokenizer.json": JSON.stringify(json),
    "tokenizer_config.json": JSON.stringify({ ...TinyModel.tokenizerConfig(), ...config })
  }
}

/** Bytes, "th" (256) and "the" (257), and then the reserved tokens. */
export const tiktokenFiles = () => {
  const tokens = [...Array.from({ length: 256 }, (_, byte) => Buffer.of(byte)), Buffer.from("th"), Buffer.from("the")]
  return {
    "tiktoken.model": tokens.map((bytes, rank) => `${bytes.toString("base64")} ${rank}\n`).join(""),
    "tokenizer_config.json": JSON.stringify({
      eos_token: "[EOS]",
      added_tokens_decoder: { 259: { content: "[EOS]", special: true }, 260: { content: "<think>", special: false } }
    })
  }
}

export const folderWith = (files: Files = {}) =>
  Effect.acquireRelease(
    Effect.sync(() => {
      const folder = mkdtempSync(join(tmpdir(), "tinkex-tokenizer-"))
      for (const [name, content] of Object.entries(files)) {
        mkdirSync(dirname(join(folder, name)), { recursive: true })
        writeFileSync(join(folder, name), content)
      }
      return folder
    }),
    (folder) => Effect.sync(() => rmSync(folder, { recursive: true, force: true }))
  )

/** A copy of a cache, as another process would find it: nothing of it is in memory. */
export const copyOf = (home: string) => Effect.tap(folderWith(), (copy) => cpSync(home, copy, { recursive: true }))

/** A hub that serves `files` for every repository. `intercept` returns true if it has dealt with a request. */
export const startHub = (files: Files) =>
  Effect.gen(function* () {
    const hub = {
      url: "",
      files,
      commit: "a".repeat(40),
      seen: [] as Array<{ method: string; url: string; headers: http.IncomingHttpHeaders }>,
      intercept: (_name: string, _response: http.ServerResponse): unknown => false
    }
    const server = http.createServer(({ headers, method = "", url = "" }, response) => {
      hub.seen.push({ method, url, headers })
      const name = url.split("/").at(-1)!
      if (hub.intercept(name, response)) return
      const content = hub.files[name]
      response.setHeader("x-repo-commit", hub.commit)
      if (content === undefined) response.writeHead(404, { "x-error-code": "EntryNotFound" }).end()
      else response.writeHead(200, { "content-length": Buffer.byteLength(content) }).end(content)
    })
    hub.url = `http://127.0.0.1:${(yield* listen(server)).port}`
    return hub
  })

/** Runs with only these variables, and collects what is logged. */
export const within =
  (variables: Record<string, string>, logs: string[] = []) =>
  <A, E, R>(effect: Effect.Effect<A, E, R>) =>
    effect.pipe(
      Effect.withConfigProvider(ConfigProvider.fromMap(new Map(Object.entries(variables)))),
      Effect.provide(
        Logger.replace(
          Logger.defaultLogger,
          Logger.make(({ message }) => void logs.push(String(message)))
        )
      )
    )

export const loadFiles = (files: Files) => Effect.flatMap(folderWith(files), (folder) => Tokenizer.load(folder))
