import type { DurationInput } from "effect/Duration"

/** The options of any call that trains, creates or manages something. */
export interface CallOptions {
  /** Limits each HTTP attempt, and not the wait for a result. @default the `timeout` setting */
  readonly timeout?: DurationInput | undefined
}
