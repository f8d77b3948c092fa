import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import type * as Scope from "effect/Scope"
import { Config } from "../Config.ts"
import { logLevels } from "../levels.ts"

/** Applies the `logLevel` setting until the scope closes. Unset leaves the level alone. */
export const applyLogLevel: Effect.Effect<void, never, Config | Scope.Scope> = Effect.flatMap(Config, ({ logLevel }) =>
  logLevel === undefined ? Effect.void : Effect.locallyScoped(FiberRef.currentMinimumLogLevel, logLevels[logLevel])
)
