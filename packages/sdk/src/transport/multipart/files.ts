import { isArray } from "@tinkex/protocol/internal"
import * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import { createReadStream } from "node:fs"
import { stat } from "node:fs/promises"
import { basename } from "node:path"
import { fileURLToPath } from "node:url"
import { isPlainObject, isUnset } from "../../core/config/readers.ts"
import { messageOf, type ValidationError } from "../../core/errors.ts"
import { fileError } from "../../core/Files.ts"
import { refusal } from "./refusal.ts"
import { type FilePart, Path } from "./types.ts"

const maxBytes = 2 ** 30

type Chunks = Iterable<unknown> | AsyncIterable<unknown>

/** What the files of one request share. */
interface Reading {
  readonly signal: AbortSignal
  bytes: number
}

const has = (value: unknown, key: symbol): boolean => typeof value === "object" && value !== null && key in value
const isIterable = (value: unknown): value is Iterable<unknown> => has(value, Symbol.iterator)
const isChunks = (value: unknown): value is Chunks => isIterable(value) || has(value, Symbol.asyncIterator)
const isStream = (value: unknown): value is Stream.Stream<unknown, unknown> => has(value, Symbol.for("effect/Stream"))
const isPair = (value: unknown): value is readonly [string, unknown] =>
  isArray(value) && value.length === 2 && typeof value[0] === "string"

/** Caches an iterator's pairs: it yields them only once, and we read them twice. */
const drained = new WeakMap<object, Array<unknown>>()

/** The pairs of a map or a list of pairs, or undefined if it is neither. */
export const entriesOf = (value: unknown): ReadonlyArray<readonly [string, unknown]> | undefined => {
  if (isUnset(value)) return []
  if (!isIterable(value)) return isPlainObject(value) && !(value instanceof Path) ? Object.entries(value) : undefined
  if (ArrayBuffer.isView(value)) return undefined
  const items = drained.get(value) ?? [...value]
  if ("next" in value) drained.set(value, items)
  return items.every(isPair) ? items : undefined
}

const bytesOf = (chunk: unknown): Uint8Array | undefined => {
  if (typeof chunk === "string") return Buffer.from(chunk)
  if (chunk instanceof ArrayBuffer) return new Uint8Array(chunk)
  return ArrayBuffer.isView(chunk) ? new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength) : undefined
}

const checkRoom = (reading: Reading, bytes: number): void => {
  if (reading.bytes + bytes <= maxBytes) return
  throw new Error("it takes the files past 1 GiB, the most that one request holds in memory")
}

const gather = async (chunks: Chunks, reading: Reading): Promise<Uint8Array> => {
  const pieces: Array<Uint8Array> = []
  for await (const chunk of chunks) {
    reading.signal.throwIfAborted()
    const piece = bytesOf(chunk)
    if (piece === undefined) throw new Error("each of its chunks must be text or bytes")
    checkRoom(reading, piece.length)
    reading.bytes += piece.length
    // A copy, because a source may refill the same buffer.
    pieces.push(new Uint8Array(piece))
  }
  return pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces)
}

const pathText = ({ location }: Path): string => (location instanceof URL ? fileURLToPath(location) : location)

async function* fileChunks(path: string, size: (bytes: number) => void): AsyncIterable<unknown> {
  const explain = (cause: unknown): never => {
    throw fileError("read", path, cause)
  }
  size((await stat(path).catch(explain)).size)
  try {
    yield* createReadStream(path, { highWaterMark: 2 ** 20 })
  } catch (cause) {
    explain(cause)
  }
}

const chunksOf = async (content: unknown, reading: Reading): Promise<Chunks> => {
  if (content instanceof Path) return fileChunks(pathText(content), (bytes) => checkRoom(reading, bytes))
  if (content instanceof Blob) {
    checkRoom(reading, content.size)
    return [await content.arrayBuffer()]
  }
  if (typeof content === "string" || content instanceof ArrayBuffer || ArrayBuffer.isView(content)) return [content]
  if (isStream(content)) return (await import("../../core/Streams.ts")).toAsyncIterable(content)
  if (isChunks(content)) return content
  throw new Error(
    "it must be text, bytes, a list of chunks, a stream, Multipart.path(...), or { filename, content, contentType, headers }"
  )
}

const optionalText = (value: unknown, name: string): string | undefined => {
  if (isUnset(value) || typeof value === "string") return value ?? undefined
  throw new Error(`its ${name} must be text`)
}

const headersOf = (given: unknown): FilePart["headers"] => {
  const entries = entriesOf(given)
  if (entries === undefined) throw new Error("its headers must be an object or a list of [name, value] pairs")
  return entries.map(([name, value]) => [name, optionalText(value, `header ${JSON.stringify(name)}`) ?? ""])
}

const ownName = (content: unknown): string | undefined => {
  if (content instanceof Path) return basename(pathText(content))
  return content instanceof File ? content.name : undefined
}

const isContentType = ([name]: readonly [string, string]): boolean => name.toLowerCase() === "content-type"

const readFile = async (field: string, file: unknown, reading: Reading): Promise<FilePart> => {
  const record = isPlainObject(file) && "content" in file && !isChunks(file) ? file : { content: file }
  const { content, filename, contentType, headers: givenHeaders, ...others }: Readonly<Record<string, unknown>> = record
  const [unknown] = Object.keys(others)
  if (unknown !== undefined) {
    throw new Error(`${JSON.stringify(unknown)} is not one of filename, content, contentType and headers`)
  }
  const headers = headersOf(givenHeaders)
  const ownType = content instanceof Blob && content.type !== "" ? content.type : "application/octet-stream"
  return {
    field,
    filename: optionalText(filename, "filename") ?? ownName(content),
    contentType: optionalText(contentType, "contentType") ?? headers.find(isContentType)?.[1] ?? ownType,
    headers: headers.filter((header) => !isContentType(header)),
    content: await gather(await chunksOf(content, reading), reading)
  }
}

export const readFiles = (files: unknown): Effect.Effect<Array<FilePart>, ValidationError> =>
  Effect.tryPromise({
    try: async (signal) => {
      const entries = entriesOf(files)
      if (entries === undefined) throw new Error("files must be an object or a list of [field, file] pairs.")
      const reading: Reading = { signal, bytes: 0 }
      const parts: Array<FilePart> = []
      for (const [field, file] of entries) {
        try {
          parts.push(await readFile(field, file, reading))
        } catch (cause) {
          throw new Error(`file ${JSON.stringify(field)}: ${messageOf(cause).replace(/\.$/, "")}.`, { cause })
        }
      }
      return parts
    },
    catch: (cause) => refusal("files", cause)
  })
