import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as DefaultServices from "effect/DefaultServices"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import * as FiberRefs from "effect/FiberRefs"
import * as Option from "effect/Option"
import * as Runtime from "effect/Runtime"
// Not the globals, which on edge runtimes return a number with no `unref`.
import { clearTimeout, setTimeout } from "node:timers"
import { maxTimerDelay } from "./durations.ts"

/** The live Clock of this copy of Effect, and the default one, which comes from the copy that was loaded first. */
const liveClockPrototypes = [Clock.make(), Effect.runSync(Effect.clock)].map((clock): unknown =>
  Object.getPrototypeOf(clock)
)

const isLive = (clock: Clock.Clock): boolean => liveClockPrototypes.includes(Object.getPrototypeOf(clock))

/**
 * A sleep for background work. Effect's own would hold the process open after the user's script is done.
 * A replaced Clock, such as TestClock, is obeyed.
 */
export const idleSleep = (millis: number): Effect.Effect<void> =>
  Effect.clockWith((clock) =>
    isLive(clock)
      ? Effect.async<void>((resume) => {
          if (millis > maxTimerDelay) return Effect.void
          const timer = setTimeout(() => resume(Effect.void), millis).unref()
          return Effect.sync(() => clearTimeout(timer))
        })
      : Effect.sleep(millis)
  )

/** The Clock of the fibers that a runtime starts. */
export const clockOf = (runtime: Runtime.Runtime<never>): Clock.Clock =>
  Context.get(FiberRefs.getOrDefault(runtime.fiberRefs, DefaultServices.currentServices), Clock.Clock)

/**
 * A sleep as a callback, for a timer that is nearly always cancelled: a fiber would cost more than a request. Returns
 * the function that cancels it. An `idle` one does not hold the process open.
 */
export const startTimer = (
  runtime: Runtime.Runtime<never>,
  millis: number,
  callback: () => void,
  kind?: "idle"
): (() => void) => {
  if (isLive(clockOf(runtime))) {
    const timer = millis > maxTimerDelay ? undefined : setTimeout(callback, millis)
    if (kind === "idle") timer?.unref()
    return () => clearTimeout(timer)
  }
  const sleeper = Runtime.runFork(runtime, Effect.interruptible(Effect.map(Effect.sleep(millis), callback)))
  return () => sleeper.unsafeInterruptAsFork(FiberId.none)
}

const { timeOrigin } = performance

/** Milliseconds on a clock that never jumps. The live Clock's own reading would make three BigInts. */
export const monotonicMillis = (clock: Clock.Clock): number =>
  isLive(clock) ? timeOrigin + performance.now() : Number(clock.unsafeCurrentTimeNanos() / 1000n) / 1000

/** The same, on the fiber's Clock. */
export const now: Effect.Effect<number> = Effect.clockWith((clock) => Effect.succeed(monotonicMillis(clock)))

/**
 * A deadline that also holds inside a finalizer, where `Effect.timeout` cannot interrupt the work. Returns None if the
 * time runs out. The work runs in a fiber of its own, and the timer holds the process open.
 */
export const within = <A, E, R>(
  work: Effect.Effect<A, E, R>,
  millis: number
): Effect.Effect<Option.Option<A>, E, R> => {
  const late = Effect.as(millis === Infinity ? Effect.never : Effect.sleep(millis), Option.none<A>())
  const race = Effect.interruptible(Effect.raceFirst(Effect.asSome(work), late))
  return Effect.acquireUseRelease(Effect.forkDaemon(race), Fiber.join, Fiber.interrupt)
}
