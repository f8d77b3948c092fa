import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Schedule from "effect/Schedule"
import * as ScheduleDecision from "effect/ScheduleDecision"
import type { TinkerError } from "../../core/errors.ts"
import { onFailure } from "../../core/fibers.ts"
import type { Step } from "./backoff.ts"

interface RetryLoop<E> {
  /** Built on the first failure, so that a call that succeeds pays nothing for it. */
  readonly schedule: () => Schedule.Schedule<Step, TinkerError>
  /** Failures that end the loop whatever the schedule says. */
  readonly isFinal: (error: E) => boolean
  /** Runs before each wait. */
  readonly onRetry: (step: Step) => Effect.Effect<void>
  /** @default Effect.sleep, which keeps the process alive */
  readonly sleep?: ((millis: number) => Effect.Effect<void>) | undefined
}

/** Repeats `attempt` on a schedule, and ends with its last outcome. */
export const retryLoop = <A, E extends TinkerError, R>(
  attempt: Effect.Effect<A, E, R>,
  { isFinal, onRetry, schedule, sleep = Effect.sleep }: RetryLoop<E>
): Effect.Effect<A, E, R> =>
  onFailure(attempt, (first) => {
    const policy = schedule()
    const after = (error: E, state: unknown): Effect.Effect<A, E, R> =>
      Effect.gen(function* () {
        if (isFinal(error)) return yield* Effect.fail(error)
        const now = yield* Clock.currentTimeMillis
        const outcome: readonly [unknown, Step, ScheduleDecision.ScheduleDecision] = yield* policy.step(
          now,
          error,
          state
        )
        const [next, retry, decision] = outcome
        if (ScheduleDecision.isDone(decision)) return yield* Effect.fail(error)
        yield* onRetry(retry)
        if (retry.delay > 0) yield* sleep(retry.delay)
        return next
      }).pipe(Effect.flatMap((next) => Effect.catchAll(attempt, (failure) => after(failure, next))))
    return after(first, policy.initial)
  })
