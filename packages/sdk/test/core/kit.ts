import { ConfigProvider, Effect, Logger, LogLevel } from "effect"
import { tmpdir } from "node:os"
import { join } from "node:path"
import * as Config from "../../src/core/Config.ts"

const noHome = join(tmpdir(), "tinkex-test-no-such-home")

/** Runs with these variables only, and a home folder that holds no stored key. */
export const withEnv = (env: Record<string, string> = {}) =>
  Effect.withConfigProvider(
    ConfigProvider.fromMap(new Map(Object.entries({ HOME: noHome, USERPROFILE: env.HOME ?? noHome, ...env })))
  )

/** Takes anything, as a caller in plain JavaScript could pass it. */
export const configOf = (options: object = {}, env: Record<string, string> = {}) =>
  Config.make(options).pipe(withEnv({ TINKER_API_KEY: "tml-env-key", ...env }))

export const problemsOf = (options: object = {}, env: Record<string, string> = {}) =>
  Effect.map(Effect.flip(configOf(options, env)), (error) => error.problems)

/** Collects log lines as `LEVEL message`. */
export const captureLogs = (level: LogLevel.LogLevel = LogLevel.Info) => {
  const lines: Array<string> = []
  const logger = Logger.make(({ logLevel, message }) => void lines.push(`${logLevel.label} ${String(message)}`))
  const provide = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
    effect.pipe(Logger.withMinimumLogLevel(level), Effect.provide(Logger.replace(Logger.defaultLogger, logger)))
  return { lines, provide }
}
