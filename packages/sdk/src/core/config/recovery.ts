import type { DurationInput } from "effect/Duration"
import * as Read from "./readers.ts"

/** The run's last checkpoint, one named by its path, or the best by a key of the metadata it was saved with. */
export type CheckpointStrategy =
  | "latest"
  | { readonly specific: string }
  | { readonly best: { readonly metric: string; readonly mode: "min" | "max" } }

/** The part of a training client that recovery needs. Annotate a callback's parameters to use the rest. */
export interface Trainer {
  readonly modelId: string
}

/** The checkpoint that a run was restored from. */
export interface RestoredCheckpoint {
  readonly tinkerPath: string
}

/** Called with the old client, if the monitor was given one, and the new. May return a Promise or an Effect. */
export type OnRecovery<Client = Trainer> = {
  // Declared as a method, so that a callback may name the full client type.
  call(oldClient: Client | undefined, newClient: Client, checkpoint: RestoredCheckpoint): unknown
}["call"]

/** Called once, when the last attempt has failed. May return a Promise or an Effect. */
export type OnFailure = (runId: string, reason: unknown) => unknown

/** The fields of a policy, all optional. */
export interface Fields<Client = Trainer> {
  /** @default false */
  readonly enabled?: boolean | undefined
  /** @default 3 */
  readonly maxAttempts?: number | undefined
  /** The wait after the first failed attempt. It doubles after each. @default "5 seconds" */
  readonly backoff?: DurationInput | undefined
  /** The longest wait between attempts. @default "60 seconds" */
  readonly maxBackoff?: DurationInput | undefined
  /** How often the monitor looks at each run. @default "30 seconds" */
  readonly pollInterval?: DurationInput | undefined
  /** @default "latest" */
  readonly checkpointStrategy?: CheckpointStrategy | undefined
  /** False restores the weights only, with a fresh optimiser. @default true */
  readonly restoreOptimizer?: boolean | undefined
  /** Keep it cheap. Its failure is ignored. */
  readonly onRecovery?: OnRecovery<Client> | undefined
  /** Keep it cheap. Its failure is ignored. */
  readonly onFailure?: OnFailure | undefined
}

/** A checked policy with its defaults filled in. Durations are in milliseconds. */
export interface RecoveryPolicy<Client = Trainer> extends Fields<Client> {
  readonly enabled: boolean
  readonly maxAttempts: number
  readonly backoff: number
  readonly maxBackoff: number
  readonly pollInterval: number
  readonly checkpointStrategy: CheckpointStrategy
  readonly restoreOptimizer: boolean
}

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
  if (Read.isPlainObject(value) && "specific" in value) return specific(value, name)
  if (Read.isPlainObject(value) && "best" in value) return best(value, name)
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
