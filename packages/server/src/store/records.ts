/** What the data folder holds, as JSON. Times are milliseconds since 1970. */
import * as Schema from "effect/Schema"
import { anyRecord } from "../backend/fields.ts"

type Metadata = Readonly<Record<string, unknown>>

export interface UsageRecord {
  readonly hour: number
  readonly base_model: string
  train: number
  prefill: number
  cached: number
  sampled: number
  checkpoints: number
}

export interface SamplerRecord {
  readonly sampler_id: string
  readonly base_model: string
  readonly model_path?: string | undefined
}

export interface Finish {
  readonly reason: "success" | "errored" | "interrupted"
  readonly detail?: string | undefined
  /** Set if the server ended the session, and not the client. */
  readonly failed?: boolean | undefined
}

export interface SessionRecord {
  readonly id: string
  /** Sorts by creation. */
  readonly stamp: string
  readonly created_at: number
  readonly tags: ReadonlyArray<string>
  readonly user_metadata: Metadata
  readonly display_name?: string | undefined
  readonly project_id?: string | undefined
  readonly finish?: Finish | undefined
  readonly samplers: ReadonlyArray<SamplerRecord>
  readonly usage: ReadonlyArray<UsageRecord>
}

export interface RunRecord {
  readonly id: string
  readonly stamp: string
  readonly session_id: string
  readonly base_model: string
  readonly rank: number
  readonly user_metadata?: Metadata | undefined
  last_request_at: number
  corrupted: boolean
  /** Of the final weights, once the model is unloaded. */
  weights_hash?: string | undefined
}

export interface CheckpointRecord {
  readonly run_id: string
  readonly kind: "weights" | "sampler_weights" | "external_weights"
  readonly name: string
  /** Also distinguishes this save from an earlier one under the same name. */
  readonly stamp: string
  readonly created_at: number
  readonly size_bytes: number
  readonly expires_at?: number | undefined
  /** For external weights: the age keys that its downloads are encrypted to. */
  readonly recipients?: ReadonlyArray<string> | undefined
  readonly user_metadata?: Metadata | undefined
}

export interface AuditRecord {
  readonly time: number
  readonly event: string
  readonly details: Metadata
}

const { Array, Boolean, Literal, Number, optional, String, Struct } = Schema

export const SessionRecord: Schema.Schema<SessionRecord> = Struct({
  id: String,
  stamp: String,
  created_at: Number,
  tags: Array(String),
  user_metadata: anyRecord,
  display_name: optional(String),
  project_id: optional(String),
  finish: optional(
    Struct({
      reason: Literal("success", "errored", "interrupted"),
      detail: optional(String),
      failed: optional(Boolean)
    })
  ),
  samplers: Array(Struct({ sampler_id: String, base_model: String, model_path: optional(String) })),
  usage: Array(
    Struct({
      hour: Number,
      base_model: String,
      train: Number,
      prefill: Number,
      cached: Number,
      sampled: Number,
      checkpoints: Number
    })
  )
})

export const RunRecord: Schema.Schema<RunRecord> = Struct({
  id: String,
  stamp: String,
  session_id: String,
  base_model: String,
  rank: Number,
  user_metadata: optional(anyRecord),
  last_request_at: Number,
  corrupted: Boolean,
  weights_hash: optional(String)
})

export const CheckpointRecord: Schema.Schema<CheckpointRecord> = Struct({
  run_id: String,
  kind: Literal("weights", "sampler_weights", "external_weights"),
  name: String,
  stamp: String,
  created_at: Number,
  size_bytes: Number,
  expires_at: optional(Number),
  recipients: optional(Array(String)),
  user_metadata: optional(anyRecord)
})

export const AuditRecord: Schema.Schema<AuditRecord> = Struct({ time: Number, event: String, details: anyRecord })
