import { isArray, listOf, maybe, Mismatch, number, type Reader, reply, text } from "@tinkex/protocol/internal"
import * as Effect from "effect/Effect"
import { createHash } from "node:crypto"
import { readFile } from "node:fs/promises"
import { join } from "node:path"
import { FileError } from "../core/errors.ts"
import { writeAtomically } from "../core/Files.ts"
import { type FileName, fileNames, type Files } from "./build.ts"
import { readFolder } from "./folder.ts"

/** One revision of one repository's tokenizer. */
export interface Snapshot {
  /** The commit that the revision named, if the hub said. */
  readonly commit: string | undefined
  readonly files: Files
}

// An entry is one file, a line of JSON and then the contents, so that one rename publishes all of it. Processes that
// race each write a whole entry, and need no lock.
const version = 1
const Versioned = reply({ version: number })

const fileAndSize: Reader<readonly [FileName, number]> = (json) => {
  const [given, size] = isArray(json) ? json : []
  const name = fileNames.find((known) => known === given)
  if (name === undefined) throw new Mismatch(json)
  return [name, number(size)]
}
const Header = reply({ commit: maybe(text), checkedAt: number, sha256: text, files: listOf(fileAndSize) })

const parsed = <A>(read: Reader<A>, line: string): A | undefined => {
  try {
    return read(JSON.parse(line))
  } catch {
    return undefined
  }
}

const sha256 = (content: Uint8Array | string): string => createHash("sha256").update(content).digest("hex")

/** Whether a revision is a commit, which never changes. */
export const isCommit = (revision: string): boolean => /^[0-9a-f]{40}$/.test(revision)

/** Where a repository's entry is kept. */
export const entryPath = (cacheDir: string, repository: string, revision: string): string =>
  join(cacheDir, `${repository.replace("/", "--")}.${sha256(`${repository}@${revision}`).slice(0, 12)}.tokenizer`)

/** Reads an entry. One that is missing or damaged is `undefined`, so that it is fetched again. */
export const readEntry = (path: string): Effect.Effect<(Snapshot & { checkedAt: number }) | undefined, FileError> =>
  Effect.gen(function* () {
    const bytes = yield* Effect.promise(() => readFile(path).catch(() => undefined))
    if (bytes === undefined) return undefined
    const bodyStart = bytes.indexOf("\n") + 1
    const line = bytes.toString("utf8", 0, bodyStart)
    if ((parsed(Versioned, line)?.version ?? version) > version) {
      const message = `${path} was written by a newer tinkex. Upgrade tinkex, or delete that file.`
      return yield* new FileError({ path, message })
    }
    const header = parsed(Header, line)
    if (header?.sha256 !== sha256(bytes.subarray(bodyStart))) {
      yield* Effect.logWarning(`Ignoring the damaged tokenizer cache ${path}.`)
      return undefined
    }
    const files: Files = {}
    let offset = bodyStart
    for (const [name, size] of header.files) files[name] = bytes.subarray(offset, (offset += size))
    return { commit: header.commit, checkedAt: header.checkedAt, files }
  })

/** Stores an entry. A cache that cannot be written costs a download next time, so that is only a warning. */
export const writeEntry = (path: string, { commit, files }: Snapshot, checkedAt: number): Effect.Effect<void> =>
  Effect.suspend(() => {
    const present = fileNames.flatMap((name) => (files[name] ? [[name, files[name]] as const] : []))
    const body = Buffer.concat(present.map(([, content]) => content))
    const sizes = present.map(([name, content]) => [name, content.length])
    const header = JSON.stringify({ version, commit, checked_at: checkedAt, sha256: sha256(body), files: sizes })
    return writeAtomically(path, Buffer.concat([Buffer.from(`${header}\n`), body]))
  }).pipe(Effect.catchAll((error) => Effect.logWarning(`The tokenizer was not cached. ${error.message}`)))

/** What Python's `huggingface_hub` has cached of a repository, if that includes a vocabulary. */
export const readPythonCache = (root: string, repository: string, revision: string): Effect.Effect<Files | undefined> =>
  Effect.gen(function* () {
    const folder = join(root, `models--${repository.replace("/", "--")}`)
    const named = yield* Effect.promise(() => readFile(join(folder, "refs", revision), "utf8").catch(() => revision))
    if (!isCommit(named.trim())) return undefined
    const files = yield* readFolder(join(folder, "snapshots", named.trim()))
    return files["tokenizer_config.json"] && (files["tokenizer.json"] ?? files["tiktoken.model"]) ? files : undefined
  }).pipe(Effect.orElseSucceed(() => undefined))
