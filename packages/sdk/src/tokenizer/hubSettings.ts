import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { readFile } from "node:fs/promises"
import { homedir } from "node:os"
import { join, resolve } from "node:path"
import { InvalidConfigError } from "../core/errors.ts"

/** Settings of the Hugging Face hub that outrank the environment. */
export interface HubOptions {
  /**
   * An access token, for gated and private repositories.
   * @default `HF_TOKEN`, else the token that `hf auth login` saved
   */
  readonly token?: string | Redacted.Redacted | undefined
  /**
   * The hub's address.
   * @default `HF_ENDPOINT`, else "https://huggingface.co"
   */
  readonly endpoint?: string | undefined
  /**
   * Uses only what is cached.
   * @default `HF_HUB_OFFLINE`, else false
   */
  readonly offline?: boolean | undefined
  /**
   * Where tokenizers are cached.
   * @default `tinkex` in `HF_HOME`, which is `~/.cache/huggingface` unless set
   */
  readonly cacheDir?: string | undefined
}

/** How to reach the hub, resolved as Hugging Face's own tools do. */
export interface HubSettings {
  /** With no slash at the end. */
  readonly endpoint: string
  readonly token: Redacted.Redacted | undefined
  /** Where the token came from: an option, a variable or a file's path. */
  readonly tokenSource: string | undefined
  readonly offline: boolean
  readonly cacheDir: string
  /** The cache of Python's `huggingface_hub`, which we only read. */
  readonly pythonCacheDir: string
}

/** An absolute path, with a leading `~` read as the home folder. */
export const expandPath = (path: string): string => resolve(path.replace(/^~(?=$|[\\/])/, () => homedir()))

const variable = (name: string): Effect.Effect<string | undefined> =>
  Config.string(name).pipe(
    Effect.map((value) => value.trim() || undefined),
    Effect.orElseSucceed(() => undefined)
  )

const isOn = (name: string): Effect.Effect<boolean> =>
  Effect.map(variable(name), (value = "") => /^(1|true|yes|on)$/i.test(value))

type Access = "read" | "write"

const findToken = Effect.fnUntraced(function* (option: HubOptions["token"], home: string, access: Access) {
  if (option !== undefined) {
    return { value: (Redacted.isRedacted(option) ? Redacted.value(option) : option).trim(), source: "the token option" }
  }
  if (access === "read" && (yield* isOn("HF_HUB_DISABLE_IMPLICIT_TOKEN"))) return { value: "", source: undefined }
  for (const source of ["HF_TOKEN", "HUGGING_FACE_HUB_TOKEN"]) {
    const value = yield* variable(source)
    if (value !== undefined) return { value, source }
  }
  const source = expandPath((yield* variable("HF_TOKEN_PATH")) ?? join(home, "token"))
  const saved = yield* Effect.promise(() => readFile(source, "utf8").catch(() => ""))
  return { value: saved.trim(), source }
})

const isPlainHttpUrl = (text: string): boolean => {
  if (!URL.canParse(text)) return false
  const { hash, password, protocol, search, username } = new URL(text)
  return /^https?:$/.test(protocol) && username + password + search + hash === ""
}

/** Reads the hub's settings from the options, then from Effect's `ConfigProvider`, then from the token file. */
export const hubSettings = (
  options: HubOptions = {},
  access: Access = "read"
): Effect.Effect<HubSettings, InvalidConfigError> =>
  Effect.gen(function* () {
    const caches = (yield* variable("XDG_CACHE_HOME")) ?? "~/.cache"
    const home = expandPath((yield* variable("HF_HOME")) ?? join(caches, "huggingface"))
    const endpoint = options.endpoint ?? (yield* variable("HF_ENDPOINT")) ?? "https://huggingface.co"
    const token = yield* findToken(options.token, home, access)
    const problems: string[] = []
    if (!isPlainHttpUrl(endpoint)) {
      const name = options.endpoint === undefined ? "HF_ENDPOINT" : "endpoint"
      problems.push(
        `${name} must be an http or https URL with no credentials or query, such as https://huggingface.co.`
      )
    }
    if (/[^\x21-\x7e]/.test(token.value)) {
      problems.push(`The Hugging Face token from ${token.source} has a space or a character that no token has.`)
    }
    if (problems.length > 0) return yield* new InvalidConfigError({ problems })
    return {
      endpoint: endpoint.replace(/\/+$/, ""),
      token: token.value === "" ? undefined : Redacted.make(token.value),
      tokenSource: token.value === "" ? undefined : token.source,
      offline: options.offline ?? (yield* isOn("HF_HUB_OFFLINE")),
      cacheDir: expandPath(options.cacheDir ?? join(home, "tinkex")),
      pythonCacheDir: expandPath((yield* variable("HF_HUB_CACHE")) ?? join(home, "hub"))
    }
  })
