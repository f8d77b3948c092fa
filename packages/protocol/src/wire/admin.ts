import {
  anyRecord,
  flag,
  listOf,
  maybe,
  Metadata,
  number,
  orElse,
  recordOf,
  type Reply,
  reply,
  text
} from "./fields.ts"

/** One kind of use, within one span of time. */
export interface BillingEvent {
  readonly bucketStart: string
  readonly bucketEnd: string
  readonly baseModel?: string | undefined
  readonly userId?: string | undefined
  readonly userName?: string | undefined
  readonly sessionId?: string | undefined
  readonly projectId?: string | undefined
  readonly estimatedCostUsd?: number | undefined
  readonly effectiveRateUsdPerMillionTokens?: number | undefined
  readonly effectiveRateUsdPerGigabyteMonth?: number | undefined
  readonly eventInfo: {
    /** `training`, `sampling_prefill`, `sampling_sample`, `checkpoint` or `storage`. */
    readonly type: string
    readonly tokenCount?: number | undefined
    /** For `sampling_prefill`. */
    readonly cached?: boolean | undefined
    /** For `checkpoint`. */
    readonly count?: number | undefined
    /** For `storage`. */
    readonly gigabyteHours?: number | undefined
    /** For `storage`. */
    readonly free?: boolean | undefined
  }
}
export const BillingEvent: Reply<BillingEvent> = reply({
  bucketStart: text,
  bucketEnd: text,
  baseModel: maybe(text),
  userId: maybe(text),
  userName: maybe(text),
  sessionId: maybe(text),
  projectId: maybe(text),
  estimatedCostUsd: maybe(number),
  effectiveRateUsdPerMillionTokens: maybe(number),
  effectiveRateUsdPerGigabyteMonth: maybe(number),
  eventInfo: reply({
    type: text,
    tokenCount: maybe(number),
    cached: maybe(flag),
    count: maybe(number),
    gigabyteHours: maybe(number),
    free: maybe(flag)
  })
})

/** What an organisation used, as the vendor counts it. */
export interface BillingUsage {
  readonly data: readonly BillingEvent[]
  /** By session id. */
  readonly sessions: Readonly<Record<string, { readonly userMetadata?: Metadata | undefined }>>
  readonly costDataThrough?: string | undefined
}
export const BillingUsage: Reply<BillingUsage> = reply({
  data: listOf(BillingEvent),
  sessions: orElse(recordOf(reply({ userMetadata: maybe(Metadata) })), {}),
  costDataThrough: maybe(text)
})

/** What one user stores in one project. */
export interface CheckpointStorageItem {
  readonly projectId?: string | undefined
  readonly orgUserUrn?: string | undefined
  readonly userEmail?: string | undefined
  readonly userName?: string | undefined
  readonly checkpointCount: number
  readonly sizeBytes: number
  readonly sizeGigabytes: number
  readonly estimatedMonthlyCostUsd?: number | undefined
}
/** What an organisation stores now. */
export interface CheckpointStorageUsage {
  readonly data: readonly CheckpointStorageItem[]
  readonly effectiveRateUsdPerGigabyteMonth?: number | undefined
}
export const CheckpointStorageUsage: Reply<CheckpointStorageUsage> = reply({
  data: listOf(
    reply({
      projectId: maybe(text),
      orgUserUrn: maybe(text),
      userEmail: maybe(text),
      userName: maybe(text),
      checkpointCount: number,
      sizeBytes: number,
      sizeGigabytes: number,
      estimatedMonthlyCostUsd: maybe(number)
    })
  ),
  effectiveRateUsdPerGigabyteMonth: maybe(number)
})

/** Something that happened in an organisation. */
export interface AuditEntry {
  readonly timestamp: string
  readonly event: string
  /** Its keys keep the server's spelling. */
  readonly eventDetails: Readonly<Record<string, unknown>>
  readonly modelId?: string | undefined
  readonly tinkerPath?: string | undefined
  readonly purpose?: string | undefined
}
/** One day's audit entries. */
export interface AuditLog {
  readonly entries: readonly AuditEntry[]
}
export const AuditLog: Reply<AuditLog> = reply({
  entries: listOf(
    reply({
      timestamp: text,
      event: text,
      eventDetails: orElse(anyRecord, {}),
      modelId: maybe(text),
      tinkerPath: maybe(text),
      purpose: maybe(text)
    })
  )
})

/** An API key, as the server describes it. */
export interface ApiKeyInfo {
  readonly keyId: number
  readonly name: string
  readonly note?: string | undefined
  readonly details: { readonly orgDetails: { readonly name: string }; readonly userDetails: { readonly email: string } }
}
export const ApiKeyInfo: Reply<ApiKeyInfo> = reply({
  keyId: number,
  name: text,
  note: maybe(text),
  details: reply({ orgDetails: reply({ name: text }), userDetails: reply({ email: text }) })
})
