import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"

/** Two, because the default Clock comes from whichever copy of Effect the process loaded first. */
const liveClockPrototypes = [Clock.make(), Effect.runSync(Effect.clock)].map((clock): unknown =>
  Object.getPrototypeOf(clock)
)

/** Node fires a longer timer at once. */
const longestTimer = 2 ** 31 - 1

/**
 * A sleep for background work. Effect's own would hold the process open after the user's script is done.
 * A replaced Clock, such as TestClock, is obeyed.
 */
export const idleSleep = (millis: number): Effect.Effect<void> =>
  Effect.clockWith((clock) =>
    liveClockPrototypes.includes(Object.getPrototypeOf(clock))
      ? Effect.async<void>((resume) => {
          if (millis > longestTimer) return Effect.void
          const timer = setTimeout(() => resume(Effect.void), millis).unref()
          return Effect.sync(() => clearTimeout(timer))
        })
      : Effect.sleep(millis)
  )

/** Milliseconds on a clock that never jumps. */
export const monotonicMillis = (clock: Clock.Clock): number => Number(clock.unsafeCurrentTimeNanos() / 1000n) / 1000

/** The same, on the fiber's Clock. */
export const now: Effect.Effect<number> = Effect.clockWith((clock) => Effect.succeed(monotonicMillis(clock)))
