import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import * as Schedule from "effect/Schedule"
import {
  ApiConnectionError,
  type ApiError,
  ApiStatusError,
  InvalidResponseError,
  isUserStatus
} from "../core/errors.ts"
import { harmless } from "../core/listener.ts"
import { version } from "../core/version.ts"
import type { OpenResponse, Service } from "../transport/HttpPool.ts"
import { type FileName, type Files, maxFileBytes } from "./build.ts"
import type { Snapshot } from "./cache.ts"
import type { HubSettings } from "./hubSettings.ts"

/** How far the download of one file has come. */
export interface Progress {
  readonly file: string
  readonly receivedBytes: number
  /** Absent if the hub did not say. */
  readonly totalBytes: number | undefined
}

/** What to fetch, and how. */
export interface Source {
  readonly pool: Service
  readonly hub: HubSettings
  readonly repository: string
  readonly revision: string
}

const maxRedirects = 10
const longestSilence = 30_000

const explain = ({ hub, repository, revision }: Source, status: number, code: string | undefined): string => {
  const page = `${hub.endpoint}/${repository}`
  const access = hub.tokenSource
    ? `check that the token from ${hub.tokenSource} is valid and may read it`
    : "set HF_TOKEN to a token that may read it"
  if (code === "GatedRepo") return `The repository ${repository} is gated. Accept its terms at ${page}, and ${access}.`
  if (status === 403) {
    return (
      `Access to ${page} was refused (HTTP 403). If the repository is private or gated, ${access}. ` +
      `If a mirror or a proxy refused it, check HF_ENDPOINT and the proxy, or name a folder that holds the tokenizer.`
    )
  }
  if (code === "RevisionNotFound") return `The repository ${repository} has no revision ${revision}. See ${page}.`
  if (status === 401 || status === 404) {
    return (
      `No tokenizer was found at ${page}. Check the name ${repository}, or name a folder that holds tokenizer.json. ` +
      `If the repository is private or gated, ${access}.`
    )
  }
  return `The hub answered HTTP ${status} for the tokenizer ${repository}. Try again later, or name a local folder.`
}

const refusal = (source: Source, status: number, code?: string): ApiStatusError =>
  new ApiStatusError({
    status,
    category: isUserStatus(status) ? "user" : "server",
    message: explain(source, status, code)
  })

/** Opens a file, following redirects. The response is `undefined` if the repository lacks the file. */
const open = Effect.fnUntraced(function* (source: Source, method: "GET" | "HEAD", name: FileName) {
  const { hub, pool, repository, revision } = source
  let url = new URL(`${hub.endpoint}/${repository}/resolve/${encodeURIComponent(revision)}/${name}`)
  const { origin } = url
  let commit: string | undefined
  for (let hop = 0; hop <= maxRedirects; hop++) {
    const headers: Record<string, string> = { "user-agent": `tinkex/${version}` }
    if (hub.token && url.origin === origin) headers["authorization"] = `Bearer ${Redacted.value(hub.token)}`
    const response = yield* pool.open({ method, url: url.href, headers, pool: "default", timeout: longestSilence })
    const { location, "x-error-code": code, "x-repo-commit": named } = response.headers
    commit ??= named
    if (response.status === 200) return { commit, response }
    if (response.status === 404 && (code ?? "EntryNotFound") === "EntryNotFound") return { commit, response: undefined }
    if (response.status < 300 || response.status >= 400) return yield* refusal(source, response.status, code)
    if (location === undefined || !URL.canParse(location, url.href)) break
    url = new URL(location, url)
    if (!/^https?:$/.test(url.protocol)) break
  }
  return yield* new InvalidResponseError({ message: `The hub's redirects for ${name} of ${repository} lead nowhere.` })
})

const readBody = Effect.fnUntraced(function* (
  response: OpenResponse,
  file: FileName,
  report: (progress: Progress) => void
) {
  const { "content-encoding": encoding, "content-length": length } = response.headers
  const totalBytes = length === undefined || encoding !== undefined ? undefined : Number(length)
  const chunks: Uint8Array[] = []
  let receivedBytes = 0
  while (Math.max(receivedBytes, totalBytes ?? 0) <= maxFileBytes) {
    const chunk = yield* response.read
    if (chunk === undefined) return Buffer.concat(chunks)
    chunks.push(chunk)
    receivedBytes += chunk.length
    report({ file, receivedBytes, totalBytes })
  }
  return yield* new InvalidResponseError({ message: `The hub's ${file} is over 256 MiB, too large for a tokenizer.` })
})

/** The commit that the revision names now, if the hub says. */
export const currentCommit = (source: Source): Effect.Effect<string | undefined, ApiError> =>
  Effect.scoped(Effect.map(open(source, "HEAD", "tokenizer_config.json"), ({ commit }) => commit))

const fetchAll = Effect.fnUntraced(function* (source: Source, report: (progress: Progress) => void) {
  const files: Files = {}
  const commits = new Set<string>()
  const fetchFile = Effect.fnUntraced(function* (name: FileName) {
    const { commit, response } = yield* open(source, "GET", name)
    if (commit !== undefined) commits.add(commit)
    if (response) files[name] = yield* readBody(response, name, report)
  }, Effect.scoped)
  yield* Effect.forEach(["tokenizer_config.json", "tokenizer.json", "chat_template.jinja"] as const, fetchFile, {
    concurrency: "unbounded"
  })
  if (!files["tokenizer.json"]) yield* fetchFile("tiktoken.model")
  if (Object.keys(files).length === 0) return yield* refusal(source, 404)
  if (commits.size > 1) return yield* new ApiConnectionError({ message: "the repository changed during the download" })
  return { commit: [...commits][0], files }
})

const isTransient = (error: ApiError): boolean =>
  error._tag === "ApiTimeoutError" ||
  (error._tag === "ApiConnectionError" && !error.permanent) ||
  (error._tag === "ApiStatusError" && !isUserStatus(error.status))

/** Downloads a tokenizer's files. It logs when it starts, and every five seconds after. */
export const download = (
  source: Source,
  onProgress: ((progress: Progress) => void) | undefined
): Effect.Effect<Snapshot, ApiError> =>
  Effect.gen(function* () {
    const { hub, repository } = source
    const tell = yield* harmless(onProgress)
    const received = new Map<string, number>()
    const report = (progress: Progress): void => {
      received.set(progress.file, progress.receivedBytes)
      tell(progress)
    }
    const remind = Effect.suspend(() => {
      const megabytes = [...received.values()].reduce((sum, bytes) => sum + bytes, 0) / 1e6
      return Effect.logInfo(`Still downloading the tokenizer ${repository}: ${megabytes.toFixed(1)} MB so far.`)
    })
    yield* Effect.logInfo(`Downloading the tokenizer ${repository} from ${hub.endpoint}.`)
    return yield* fetchAll(source, report).pipe(
      Effect.retry({ schedule: Schedule.exponential("250 millis"), times: 2, while: isTransient }),
      Effect.raceFirst(Effect.interruptible(Effect.forever(Effect.delay(remind, "5 seconds")))),
      Effect.mapError((error) =>
        error._tag === "ApiConnectionError" || error._tag === "ApiTimeoutError"
          ? new ApiConnectionError({
              message:
                `Could not download the tokenizer ${repository} from ${hub.endpoint}, and it is not cached. Check ` +
                `the network, the proxy and HF_ENDPOINT, or name a folder that holds it. Cause: ${error.message}`,
              cause: error
            })
          : error
      )
    )
  })
