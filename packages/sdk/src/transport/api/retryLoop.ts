import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import * as ScheduleDecision from "effect/ScheduleDecision"
import type { TinkerError } from "../../core/errors.ts"
import type { Step } from "../Retry.ts"

export interface RetryLoop<E> {
  /** Built on the first failure, so that a call that succeeds pays nothing for it. */
  readonly schedule: () => Schedule.Schedule<Step, TinkerError>
  /** Failures that end the loop whatever the schedule says. */
  readonly isFinal: (error: E) => boolean
  /** Runs before each wait. */
  readonly onRetry: (step: Step) => Effect.Effect<void>
}

/** Repeats `attempt` on a schedule, and ends with its last outcome. */
export const retryLoop = <A, E extends TinkerError, R>(
  attempt: Effect.Effect<A, E, R>,
  { isFinal, onRetry, schedule }: RetryLoop<E>
): Effect.Effect<A, E, R> =>
  Effect.catchAll(attempt, (first) => {
    if (isFinal(first)) return Effect.fail(first)
    const announced = Schedule.onDecision(schedule(), (step, decision) =>
      ScheduleDecision.isContinue(decision) ? onRetry(step) : Effect.void
    )
    return Effect.flatMap(Schedule.driver(announced), (driver) => {
      const after = (error: E): Effect.Effect<A, E, R> =>
        Effect.matchEffect(driver.next(error), {
          onFailure: () => Effect.fail(error),
          onSuccess: () => Effect.catchAll(attempt, (next) => (isFinal(next) ? Effect.fail(next) : after(next)))
        })
      return after(first)
    })
  })
