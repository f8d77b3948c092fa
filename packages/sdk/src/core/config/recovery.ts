import type { CheckpointStrategy, RecoveryPolicy } from "../RecoveryPolicy.ts"
import * as Read from "./readers.ts"

const statePath: Read.Reader<string> = (value, name) =>
  typeof value === "string" && /^tinker:\/\/[^\s/]+\/(?!(?:sampler|external)_weights\/)\S/.test(value)
    ? value
    : Read.fail(`${name} must be the path of a saved state, such as tinker://<run>/weights/<name>`)

const specific = Read.struct<{ specific: string }>({ specific: statePath })

const best = Read.struct<Extract<CheckpointStrategy, { best: unknown }>>({
  best: Read.struct<{ metric: string; mode: "min" | "max" }>({ metric: Read.text, mode: Read.oneOf("min", "max") })
})

const strategy: Read.Reader<CheckpointStrategy> = (value, name) => {
  if (value === "latest") return value
  if (Read.isRecord(value) && "specific" in value) return specific(value, name)
  if (Read.isRecord(value) && "best" in value) return best(value, name)
  return Read.refuse(name, '"latest", { specific: path } or { best: { metric, mode } }', value)
}

export const recoveryPolicy: Read.Reader<RecoveryPolicy> = Read.struct<RecoveryPolicy>({
  enabled: Read.withDefault(Read.boolean, false),
  maxAttempts: Read.withDefault(Read.integer(1), 3),
  backoff: Read.withDefault(Read.duration(0), 5000),
  maxBackoff: Read.withDefault(Read.duration(0), 60_000),
  pollInterval: Read.withDefault(Read.duration(1), 30_000),
  checkpointStrategy: Read.withDefault(strategy, "latest"),
  restoreOptimizer: Read.withDefault(Read.boolean, true),
  onRecovery: Read.optional(Read.callback()),
  onFailure: Read.optional(Read.callback())
})
