import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import { Config } from "../Config.ts"
import { logLevels } from "../levels.ts"

/** Applies the `logLevel` setting. Unset leaves the level alone. */
export const layerLogLevel: Layer.Layer<never, never, Config> = Layer.unwrapEffect(
  Effect.map(Config, ({ logLevel }) =>
    logLevel === undefined ? Layer.empty : Logger.minimumLogLevel(logLevels[logLevel])
  )
)
