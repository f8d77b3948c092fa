/** When and how a corrupted training run is restored from a checkpoint. A policy starts nothing by itself. */
import type { DurationInput } from "effect/Duration"
import type * as Effect from "effect/Effect"
import { attempt } from "./config/readers.ts"
import { recoveryPolicy } from "./config/recovery.ts"
import type { InvalidConfigError } from "./errors.ts"

/** The run's last checkpoint, one named by its path, or the best by a key of the metadata it was saved with. */
export type CheckpointStrategy =
  | "latest"
  | { readonly specific: string }
  | { readonly best: { readonly metric: string; readonly mode: "min" | "max" } }

/** The least that is known here of a training client. Annotate a callback's parameters to use the rest. */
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

/** The policy that applies when none is given. It is not enabled. */
export const defaults: RecoveryPolicy = recoveryPolicy({}, "recovery")

/** Checks a policy's fields and fills in the defaults. The error names every bad field. */
export const make = (fields: Fields = {}): Effect.Effect<RecoveryPolicy, InvalidConfigError> =>
  attempt(() => recoveryPolicy(fields, "recovery"))
