/** Watches the waits of one client, so that none of them is silent. It runs only while something waits. */
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import { formatError, type TinkerError } from "../../core/errors.ts"
import { whenDone } from "../../core/fibers.ts"
import { idleSleep, monotonicMillis } from "../../core/timers.ts"
import type * as Lifetime from "../Lifetime.ts"
import * as QueueState from "../QueueState.ts"

const reminderPeriod = 60_000

/** One call that waits. Whoever does the waiting keeps its fields up to date. */
export interface Wait {
  readonly requestType: string
  readonly since: number
  requestId?: string | undefined
  queueState?: QueueState.QueueState | undefined
  lastError?: TinkerError | undefined
}

export interface Watch {
  /** Counts `effect` as a wait for as long as it runs. */
  readonly during: <A, E, R>(
    requestType: string,
    effect: (wait: Wait) => Effect.Effect<A, E, R>
  ) => Effect.Effect<A, E, R>
  /** Counts the rest of the fiber as a wait. Cheaper than `during`, for work that has a fiber to itself. */
  readonly duringFiber: (requestType: string) => Effect.Effect<Wait>
  /** Takes every queue state that the server reports, and logs a lasting pause once a minute. */
  readonly report: (state: QueueState.QueueState, reason: string | undefined) => Effect.Effect<void>
  readonly observer: QueueState.Observer | undefined
}

export interface WatchOptions {
  readonly client: QueueState.ClientType
  readonly identifier: string
  /** Replaces the logging of pauses. */
  readonly observer?: QueueState.Observer | undefined
  /** Called when calls have waited this many milliseconds and none has succeeded. */
  readonly stuck?: { readonly after: number; readonly giveUp: () => void } | undefined
}

const reminder = (identifier: string, oldest: Wait, others: number, now: number): string => {
  const what = oldest.requestId === undefined ? "to be accepted" : `(request ${oldest.requestId})`
  return [
    `Still waiting for ${oldest.requestType} ${what} of ${identifier} after ${Math.round((now - oldest.since) / 1000)}s`,
    others > 0 ? `, and for ${others} more` : "",
    `. Last queue state: ${oldest.queueState ?? "not reported"}`,
    oldest.lastError === undefined ? "" : `. Last error: ${formatError(oldest.lastError)}`
  ].join("")
}

export const makeWatch = (lifetime: Lifetime.Service, { client, identifier, observer, stuck }: WatchOptions): Watch => {
  // In order of arrival, so the first is the oldest.
  const waits = new Set<Wait>()
  let watchdog: Fiber.RuntimeFiber<unknown, unknown> | undefined
  let progressAt = 0
  let remindedAt = -Infinity
  let pauseLoggedAt: number | undefined

  const check = Effect.clockWith((clock) => {
    const now = monotonicMillis(clock)
    const [oldest] = waits
    if (oldest === undefined) return idleSleep(reminderPeriod)
    const stuckAt = progressAt + (stuck?.after ?? Infinity)
    if (now >= stuckAt) {
      progressAt = now
      return Effect.sync(() => stuck?.giveUp())
    }
    const remindAt = Math.max(oldest.since, remindedAt) + reminderPeriod
    if (now < remindAt) return idleSleep(Math.ceil(Math.min(remindAt, stuckAt) - now))
    remindedAt = now
    return Effect.logWarning(reminder(identifier, oldest, waits.size - 1, now))
  })

  const startWatchdog = Effect.uninterruptible(
    Effect.map(lifetime.fork(Effect.forever(check)), ({ fiber }) => {
      watchdog?.unsafeInterruptAsFork(FiberId.none)
      watchdog = fiber
    })
  )

  const enter = (wait: Wait): Effect.Effect<void> => {
    if (waits.add(wait).size === 1) progressAt = wait.since
    return watchdog === undefined ? startWatchdog : Effect.void
  }

  const leave = (wait: Wait, exit: Exit.Exit<unknown, unknown>, clock: Clock.Clock): void => {
    if (exit._tag === "Success") progressAt = monotonicMillis(clock)
    waits.delete(wait)
    if (waits.size > 0) return
    watchdog?.unsafeInterruptAsFork(FiberId.none)
    watchdog = undefined
  }

  const during: Watch["during"] = (requestType, effect) =>
    Effect.clockWith((clock) => {
      const wait: Wait = { requestType, since: monotonicMillis(clock) }
      const entered = Effect.suspend(() => enter(wait))
      return whenDone(
        Effect.flatMap(entered, () => effect(wait)),
        (exit) => leave(wait, exit, clock)
      )
    })

  const duringFiber: Watch["duringFiber"] = (requestType) =>
    Effect.clockWith((clock) =>
      Effect.withFiberRuntime((fiber) => {
        const wait: Wait = { requestType, since: monotonicMillis(clock) }
        fiber.addObserver((exit) => leave(wait, exit, clock))
        return Effect.as(enter(wait), wait)
      })
    )

  const report: Watch["report"] = (state, reason) =>
    Effect.clockWith((clock) => {
      // Decided in one step, since a thousand polls may report the same pause at once.
      const now = monotonicMillis(clock)
      if (observer !== undefined || state === "active" || now - (pauseLoggedAt ?? -Infinity) < reminderPeriod) {
        return Effect.void
      }
      pauseLoggedAt = now
      return QueueState.log(state, client, identifier, reason)
    })

  return { during, duringFiber, report, observer }
}
