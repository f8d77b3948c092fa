import { fields } from "../../core/config/fields.ts"
import type { Options } from "../../core/config/options.ts"
import type { PoolSize, PoolType } from "../../core/config/settings.ts"

/** The size of each lane. Every origin gets its own set. */
export type Layout = Readonly<Record<PoolType, PoolSize>>

/** The lanes that the settings describe, as data, for a host that builds its own pools. It reads no variable. */
export const layout = (settings: Pick<Options, "poolSize" | "poolCount" | "poolOverrides"> = {}): Layout => {
  const { poolSize = fields.poolSize.fallback, poolCount = fields.poolCount.fallback, poolOverrides = {} } = settings
  const lane = (type: PoolType, size: number, count: number): PoolSize => ({
    size: poolOverrides[type]?.size ?? size,
    count: poolOverrides[type]?.count ?? count
  })
  return {
    default: lane("default", poolSize, poolCount),
    session: lane("session", 5, 1),
    training: lane("training", 5, 2),
    sampling: lane("sampling", poolSize, poolCount),
    futures: lane("futures", Math.ceil(poolSize / 2), Math.ceil(poolCount / 2)),
    telemetry: lane("telemetry", 5, 1)
  }
}
