import type { Readable, Writable } from "node:stream"

/** A stream to write to. `isTTY` turns on colours and the progress bar. */
export type Output = Writable & { readonly isTTY?: boolean | undefined; readonly columns?: number | undefined }

/** What a command runs with, in place of the process's own. */
export interface Io {
  /** Read by `chat` and by questions. A file named `-` is always the process's own input. @default process.stdin */
  readonly stdin?: (Readable & { readonly isTTY?: boolean | undefined }) | undefined
  /** Results. @default process.stdout */
  readonly stdout?: Output | undefined
  /** Progress, warnings and errors. @default process.stderr */
  readonly stderr?: Output | undefined
  /** The whole environment. @default process.env */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined
  /** Aborting it acts as Ctrl-C: training saves first, and the exit code is 130. */
  readonly signal?: AbortSignal | undefined
}

/** How a command ended. */
export interface Result {
  /** 0 on success, 1 on failure, 130 if it was interrupted. */
  readonly exitCode: number
  /** The message of a failure, as it was written to stderr. */
  readonly error?: string | undefined
}

export const interruptedCode = 130
