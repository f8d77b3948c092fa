import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import { Config } from "../Config.ts"

/** Effect's level for each of our names. */
export const logLevels: Readonly<Record<"debug" | "info" | "warn" | "warning" | "error", LogLevel.LogLevel>> = {
  debug: LogLevel.Debug,
  info: LogLevel.Info,
  warn: LogLevel.Warning,
  warning: LogLevel.Warning,
  error: LogLevel.Error
}

/** Applies the `logLevel` setting. Unset leaves the level alone. */
export const layerLogLevel: Layer.Layer<never, never, Config> = Layer.unwrapEffect(
  Effect.map(Config, ({ logLevel }) =>
    logLevel === undefined ? Layer.empty : Logger.minimumLogLevel(logLevels[logLevel])
  )
)
