import * as LogLevel from "effect/LogLevel"

/** The name of a log level. */
export type LevelName = "debug" | "info" | "warn" | "warning" | "error"

/** Effect's level for each of our names. */
export const logLevels: Readonly<Record<LevelName, LogLevel.LogLevel>> = {
  debug: LogLevel.Debug,
  info: LogLevel.Info,
  warn: LogLevel.Warning,
  warning: LogLevel.Warning,
  error: LogLevel.Error
}
