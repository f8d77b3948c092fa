/** Tracks the pending calls of one client, and logs those that take long. Its timer runs only while one is pending. */
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Runtime from "effect/Runtime"
import { ApiTimeoutError, formatError, type TinkerError } from "../../core/errors.ts"
import { bracket } from "../../core/fibers.ts"
import { Roster } from "../../core/roster.ts"
import { clockOf, monotonicMillis, startTimer } from "../../core/timers.ts"
import * as QueueState from "../QueueState.ts"

const reminderPeriod = 60_000

/** One pending call. The code that polls for it updates these fields. */
export interface Wait {
  readonly requestType: string
  readonly since: number
  readonly watch: Watch
  requestId?: string | undefined
  queueState?: QueueState.QueueState | undefined
  lastError?: TinkerError | undefined
}

export interface Watch {
  /** What the log calls the client. */
  readonly identifier: string
  /** The last state that the server reported for any call, unless a call has succeeded since. */
  readonly queueState: () => QueueState.QueueState | undefined
  /** Counts `effect` as a wait for as long as it runs. */
  readonly during: <A, E, R>(
    requestType: string,
    effect: (wait: Wait) => Effect.Effect<A, E, R>
  ) => Effect.Effect<A, E, R>
  /** The same for callback code. The wait lasts until `leave` is called. */
  readonly enter: (requestType: string, runtime: Runtime.Runtime<never>) => Entered
  /** Takes every queue state that the server reports, and logs a lasting pause once a minute. */
  readonly report: (state: QueueState.QueueState, reason: string | undefined) => Effect.Effect<void>
  readonly observer: QueueState.Observer | undefined
}

interface WatchOptions {
  readonly client: QueueState.ClientType
  readonly identifier: string
  /** Replaces the logging of pauses. */
  readonly observer?: QueueState.Observer | undefined
  /** Called when calls have waited this many milliseconds and none has succeeded. */
  readonly stuck?: { readonly after: number; readonly giveUp: () => void } | undefined
}

interface Entered {
  readonly wait: Wait
  readonly leave: (exit: Exit.Exit<unknown, unknown>) => void
}

const subjectOf = ({ requestId, requestType, watch }: Wait): string =>
  `${requestType} ${requestId === undefined ? "to be accepted" : `(request ${requestId})`} of ${watch.identifier}`

// Under batched polling only one call hears the queue's state, so the others borrow it from the client.
const lastNewsOf = ({ lastError, queueState, watch }: Wait): string =>
  `Last queue state: ${queueState ?? watch.queueState() ?? "not reported"}` +
  (lastError === undefined ? "" : `. Last error: ${formatError(lastError)}`)

const reminder = (oldest: Wait, others: number, now: number): string => {
  const seconds = Math.round((now - oldest.since) / 1000)
  const more = others > 0 ? `, and for ${others} more` : ""
  return `Still waiting for ${subjectOf(oldest)} after ${seconds}s${more}. ${lastNewsOf(oldest)}`
}

/** The error for a deadline that passed. After `summary`, it says which request was pending and what was last heard. */
export const deadlineError = (summary: string, wait: Wait | undefined): ApiTimeoutError =>
  wait === undefined
    ? new ApiTimeoutError({ message: summary })
    : new ApiTimeoutError({
        message: `${summary}. It was waiting for ${subjectOf(wait)}. ${lastNewsOf(wait)}`,
        requestId: wait.requestId,
        cause: wait.lastError
      })

export const makeWatch = ({ client, identifier, observer, stuck }: WatchOptions): Watch => {
  const waits = new Roster<Wait>()
  let cancelCheck: (() => void) | undefined
  let queueState: QueueState.QueueState | undefined
  let progressAt = 0
  let remindedAt = -Infinity
  let pauseLoggedAt: number | undefined

  /** Does what is due, and sets a timer for what will be due next. */
  const check = (runtime: Runtime.Runtime<never>): void => {
    const now = monotonicMillis(clockOf(runtime))
    const { oldest } = waits
    cancelCheck = undefined
    if (oldest === undefined) return
    const stuckAt = (): number => progressAt + (stuck?.after ?? Infinity)
    const remindAt = (): number => Math.max(oldest.since, remindedAt) + reminderPeriod
    const isStuck = now >= stuckAt()
    const isReminderDue = now >= remindAt()
    if (isStuck) progressAt = now
    if (isReminderDue) remindedAt = now
    const next = Math.ceil(Math.min(remindAt(), stuckAt()) - now)
    cancelCheck = startTimer(runtime, next, () => check(runtime), "idle")
    if (isStuck) stuck?.giveUp()
    else if (isReminderDue) Runtime.runFork(runtime, Effect.logWarning(reminder(oldest, waits.size - 1, now)))
  }

  const enter: Watch["enter"] = (requestType, runtime) => {
    const clock = clockOf(runtime)
    const wait: Wait = { requestType, since: monotonicMillis(clock), watch }
    const place = waits.add(wait)
    if (waits.size === 1) {
      progressAt = wait.since
      check(runtime)
    }
    const leave: Entered["leave"] = (exit) => {
      if (exit._tag === "Success") {
        progressAt = monotonicMillis(clock)
        queueState = undefined
      }
      place.leave()
      if (waits.size === 0) cancelCheck?.()
    }
    return { wait, leave }
  }

  const during: Watch["during"] = (requestType, effect) =>
    Effect.flatMap(Effect.runtime(), (runtime) =>
      bracket(
        () => enter(requestType, runtime),
        ({ wait }) => effect(wait),
        ({ leave }, exit) => leave(exit)
      )
    )

  const report: Watch["report"] = (state, reason) =>
    Effect.clockWith((clock) => {
      queueState = state
      // Decided in one step, since a thousand polls may report the same pause at once.
      const now = monotonicMillis(clock)
      if (observer !== undefined || state === "active" || now - (pauseLoggedAt ?? -Infinity) < reminderPeriod) {
        return Effect.void
      }
      pauseLoggedAt = now
      return QueueState.log(state, client, identifier, reason)
    })

  const watch: Watch = { identifier, queueState: () => queueState, during, enter, report, observer }
  return watch
}
