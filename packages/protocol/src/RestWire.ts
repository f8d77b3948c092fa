// Times are RFC 3339 strings, as the server sends them. Sets that the server may add to are open strings, so that
// one new kind of item does not make a whole list unreadable.
import { flag, listOf, maybe, Metadata, number, orElse, recordOf, type Reply, reply, text } from "./wire/fields.ts"

export * from "./wire/admin.ts"
export type { Metadata }

/** The answer of a server that is up. */
export interface Health {
  readonly status: string
}
export const Health: Reply<Health> = reply({ status: text })

/** Where a page lies in its list. */
export interface Cursor {
  readonly offset: number
  readonly limit: number
  readonly totalCount: number
}
export const Cursor: Reply<Cursor> = reply({ offset: number, limit: number, totalCount: number })

/** Saved weights. */
export interface Checkpoint {
  readonly checkpointId: string
  /** `training`, `sampler` or `external`. */
  readonly checkpointType: string
  readonly time: string
  readonly tinkerPath: string
  /** Older servers leave it out. */
  readonly baseModel?: string | undefined
  readonly sizeBytes?: number | undefined
  readonly public: boolean
  readonly expiresAt?: string | undefined
  readonly userMetadata?: Metadata | undefined
}
export const Checkpoint: Reply<Checkpoint> = reply({
  checkpointId: text,
  checkpointType: text,
  time: text,
  tinkerPath: text,
  baseModel: maybe(text),
  sizeBytes: maybe(number),
  public: orElse(flag, false),
  expiresAt: maybe(text),
  userMetadata: maybe(Metadata)
})

/** A model that was or is being trained. */
export interface TrainingRun {
  readonly trainingRunId: string
  readonly baseModel: string
  readonly modelOwner: string
  readonly isLora: boolean
  /** The server lost the run's state; it can only resume from a checkpoint. */
  readonly corrupted: boolean
  readonly loraRank?: number | undefined
  readonly lastRequestTime: string
  readonly lastCheckpoint?: Checkpoint | undefined
  readonly lastSamplerCheckpoint?: Checkpoint | undefined
  readonly userMetadata?: Metadata | undefined
}
export const TrainingRun: Reply<TrainingRun> = reply({
  trainingRunId: text,
  baseModel: text,
  modelOwner: text,
  isLora: flag,
  corrupted: orElse(flag, false),
  loraRank: maybe(number),
  lastRequestTime: text,
  lastCheckpoint: maybe(Checkpoint),
  lastSamplerCheckpoint: maybe(Checkpoint),
  userMetadata: maybe(Metadata)
})

/** One page of runs. */
export interface TrainingRunsPage {
  readonly trainingRuns: readonly TrainingRun[]
  readonly cursor: Cursor
}
export const TrainingRunsPage: Reply<TrainingRunsPage> = reply({
  trainingRuns: listOf(TrainingRun),
  cursor: Cursor
})

/** One page of checkpoints. A run's own list is whole, and has no cursor. */
export interface CheckpointsPage {
  readonly checkpoints: readonly Checkpoint[]
  readonly cursor?: Cursor | undefined
}
export const CheckpointsPage: Reply<CheckpointsPage> = reply({
  checkpoints: listOf(Checkpoint),
  cursor: maybe(Cursor)
})

/** One page of session ids. */
export interface SessionsPage {
  readonly sessions: readonly string[]
}
export const SessionsPage: Reply<SessionsPage> = reply({ sessions: listOf(text) })

/** What a session made. */
export interface Session {
  readonly trainingRunIds: readonly string[]
  readonly samplerIds: readonly string[]
  readonly userMetadata?: Metadata | undefined
  readonly displayName?: string | undefined
}
export const Session: Reply<Session> = reply({
  trainingRunIds: listOf(text),
  samplerIds: listOf(text),
  userMetadata: maybe(Metadata),
  displayName: maybe(text)
})

/** Whether a session runs, or how it ended. */
export interface SessionStatus {
  /** `active`, `cancelled`, `failed` or `client_finished`. */
  readonly type: string
  /** For `failed`: `user` or `internal`. */
  readonly category?: string | undefined
  readonly message?: string | undefined
  readonly detail?: string | undefined
  readonly reason?:
    | {
        /** What failed (`request`, `training_run`, `sampling_session`, `session`), or `success`, `errored` or `interrupted`. */
        readonly type: string
        readonly requestId?: string | undefined
        readonly requestType?: string | undefined
        readonly trainingRunId?: string | undefined
        readonly samplingSessionId?: string | undefined
      }
    | undefined
}
const SessionStatus: Reply<SessionStatus> = reply({
  type: text,
  category: maybe(text),
  message: maybe(text),
  detail: maybe(text),
  reason: maybe(
    reply({
      type: text,
      requestId: maybe(text),
      requestType: maybe(text),
      trainingRunId: maybe(text),
      samplingSessionId: maybe(text)
    })
  )
})

/** A session that a search found. */
export interface SessionSummary {
  readonly sessionId: string
  readonly createdAt: string
  readonly owner: string
  readonly projectId: string
  readonly status?: SessionStatus | undefined
  readonly checkpointsCount: number
  readonly checkpointStorageBytes?: number | undefined
  readonly displayName?: string | undefined
  readonly userMetadata?: Metadata | undefined
}
export const SessionSummary: Reply<SessionSummary> = reply({
  sessionId: text,
  createdAt: text,
  owner: text,
  projectId: text,
  status: maybe(SessionStatus),
  checkpointsCount: number,
  checkpointStorageBytes: maybe(number),
  displayName: maybe(text),
  userMetadata: maybe(Metadata)
})

/** Where the next page of a search starts. */
export interface SessionSearchCursor {
  readonly lastCreatedAt: string
  readonly lastSessionId: string
}
export const SessionSearchCursor: Reply<SessionSearchCursor> = reply({ lastCreatedAt: text, lastSessionId: text })

/** One page of a search. */
export interface SessionSearchPage {
  readonly sessions: readonly SessionSummary[]
  readonly nextCursor?: SessionSearchCursor | undefined
}
export const SessionSearchPage: Reply<SessionSearchPage> = reply({
  sessions: listOf(SessionSummary),
  nextCursor: maybe(SessionSearchCursor)
})

/** Where the next page of a checkpoint search starts. */
export interface CheckpointSearchCursor {
  readonly lastCreatedAt: string
  readonly lastCheckpointUuid: string
}
export const CheckpointSearchCursor: Reply<CheckpointSearchCursor> = reply({
  lastCreatedAt: text,
  lastCheckpointUuid: text
})

/** One page of a checkpoint search. */
export interface CheckpointSearchPage {
  readonly checkpoints: readonly Checkpoint[]
  readonly nextCursor?: CheckpointSearchCursor | undefined
}
export const CheckpointSearchPage: Reply<CheckpointSearchPage> = reply({
  checkpoints: listOf(Checkpoint),
  nextCursor: maybe(CheckpointSearchCursor)
})

/** Where to PUT one file of an upload. Send these headers, and no key. */
export interface UploadUrl {
  readonly url: string
  readonly headers: Readonly<Record<string, string>>
}

/** An upload that waits for its files. */
export interface ExternalWeightsUpload {
  readonly uploadId: string
  /** By file name. */
  readonly urls: Readonly<Record<string, UploadUrl>>
  readonly expires: string
}
const UploadUrl = reply({ url: text, headers: orElse(recordOf(text), {}) })
export const ExternalWeightsUpload: Reply<ExternalWeightsUpload> = reply(
  {
    uploadId: text,
    urls: recordOf(UploadUrl),
    expires: text
  },
  { urls: "urls_v2" }
)

/** The checkpoint that an upload became. */
export interface FinishedUpload {
  readonly tinkerPath: string
}
export const FinishedUpload: Reply<FinishedUpload> = reply({ tinkerPath: text })

export interface TraceExport {
  /** `pending`, `ready` or `failed`. */
  readonly status: string
  readonly url?: string | undefined
  readonly error?: string | undefined
}
export const TraceExport: Reply<TraceExport> = reply({ status: text, url: maybe(text), error: maybe(text) })

/** Signed URLs for the files of exported weights. */
export interface ExternalWeightsUrls {
  /** By relative file path. */
  readonly urls: Readonly<Record<string, string>>
  readonly expires: string
}
export const ExternalWeightsUrls: Reply<ExternalWeightsUrls> = reply({
  urls: recordOf(text),
  expires: text
})

/** A signed URL for a checkpoint as one tar file. */
export interface ArchiveUrl {
  readonly url: string
  readonly expires?: string | undefined
}
export const ArchiveUrl: Reply<ArchiveUrl> = reply({ url: text, expires: maybe(text) })
