/** Keys that come from a command, or from the file that `auth login` writes, in our command line and in Python's. */
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { readFileSync, statSync } from "node:fs"
import { homedir } from "node:os"
import { join } from "node:path"
import { InvalidConfigError } from "../errors.ts"
import { codeOf, fileError } from "../Files.ts"
import { secret } from "./headers.ts"
import { attempt, fail, isPlainObject, isUnset } from "./readers.ts"
import type { Variables } from "./variables.ts"

const maxBytes = 1024 * 1024

const commandFailed = (what: string): InvalidConfigError =>
  new InvalidConfigError({
    problems: [`TINKER_CREDENTIAL_CMD ${what}. Run it in a shell, and check that it prints only the key`]
  })

// The command and all that it prints may hold secrets, so an error quotes none of it.
const outputOf = (command: Redacted.Redacted): Effect.Effect<string, InvalidConfigError> =>
  Effect.flatMap(
    Effect.promise(() => import("node:child_process")),
    ({ exec }) =>
      Effect.async<string, InvalidConfigError>((resume) => {
        const child = exec(Redacted.value(command), { maxBuffer: maxBytes, windowsHide: true }, (error, stdout) => {
          if (error === null) resume(Effect.succeed(stdout))
          else resume(Effect.fail(commandFailed(`failed (exit status ${error.code ?? error.signal})`)))
        })
        child.stdin?.end()
        return Effect.sync(() => {
          child.kill()
          // A process that the shell started may hold these open, and with them our own process.
          child.stdout?.destroy()
          child.stderr?.destroy()
        })
      })
  )

const patience: Effect.Effect<never, InvalidConfigError> = Effect.sleep("5 seconds").pipe(
  Effect.zipRight(Effect.logWarning("Waiting for TINKER_CREDENTIAL_CMD to print a key")),
  Effect.zipRight(Effect.sleep("115 seconds")),
  Effect.zipRight(Effect.suspend(() => commandFailed("did not finish within 2 minutes")))
)

/** Runs the shell command, and returns what it prints as the key. */
export const runCredentialCommand = (
  command: Redacted.Redacted
): Effect.Effect<Redacted.Redacted, InvalidConfigError> =>
  Effect.raceFirst(Effect.interruptible(outputOf(command)), Effect.interruptible(patience)).pipe(
    Effect.flatMap((output) =>
      output.trim() === ""
        ? Effect.fail(commandFailed("printed nothing"))
        : attempt(() => secret(output, "The output of TINKER_CREDENTIAL_CMD"))
    )
  )

const remedy = "Delete it and run `tinkex auth login`, or set TINKER_API_KEY"

const readText = (path: string): string | undefined => {
  let bytes: Buffer | undefined
  try {
    if (statSync(path).size <= maxBytes) bytes = readFileSync(path)
  } catch (error) {
    if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined
    return fail(`${fileError("read", path, error).message} Or set TINKER_API_KEY`)
  }
  if (bytes === undefined) return fail(`${path} is over 1 MB, too large for a credentials file. ${remedy}`)
  // JSON in UTF-8 has no zero byte, and the place of the first one gives UTF-16's byte order.
  const zero = bytes.indexOf(0)
  return new TextDecoder(zero < 0 ? "utf-8" : zero % 2 === 1 ? "utf-16le" : "utf-16be").decode(bytes)
}

const parse = (text: string): unknown => {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** The credentials file, and its content if it exists. Throws an `InvalidConfigError` if it cannot be used. */
export const readCredentials = (
  variables: Variables
): { readonly path: string; readonly stored: Readonly<Record<string, unknown>> } => {
  const home = variables.get(process.platform === "win32" ? "USERPROFILE" : "HOME") ?? homedir()
  const path = join(home, ".tinker", "credentials.json")
  const text = readText(path)
  if (text === undefined || text.trim() === "") return { path, stored: {} }
  const stored = parse(text)
  if (!isPlainObject(stored)) return fail(`${path} is not a JSON object. ${remedy}`)
  if (Number(stored.version) > 1) {
    return fail(`${path} has a newer format than this tinkex reads. Upgrade tinkex, or set TINKER_API_KEY`)
  }
  return { path, stored }
}

/** The stored default key, if there is one. Throws an `InvalidConfigError` if the file cannot be used. */
export const storedKey = (variables: Variables): Redacted.Redacted | undefined => {
  const { path, stored } = readCredentials(variables)
  if (isUnset(stored.default)) return undefined
  const record =
    typeof stored.default === "string" && isPlainObject(stored.keys) ? stored.keys[stored.default] : undefined
  if (!isPlainObject(record)) return fail(`${path} names a default key that it does not hold. ${remedy}`)
  return secret(record.key, `The key in ${path}`)
}
