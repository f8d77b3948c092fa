/** Paces sample submissions and large results, for everything in this process that shares a server and a key. */
import type * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import { createHash } from "node:crypto"
import { Config } from "../core/Config.ts"
import type { ApiError } from "../core/errors.ts"
import { bracket, flatMapNow } from "../core/fibers.ts"
import * as Limiter from "../core/Limiter.ts"
import { monotonicMillis } from "../core/timers.ts"
import { normalizeOrigin } from "../core/urls.ts"
import { checkOptionNames } from "../core/Validate.ts"
import { Handshake } from "./Handshake.ts"
import { limitersInUse } from "./limitersInUse.ts"

/** The limits of one limiter. */
export interface Options {
  /** Submissions at once. @default 400 */
  readonly dispatchConcurrency?: number | undefined
  /** Submissions at once during a back-off, and for 10 s after. @default 10 */
  readonly throttledDispatchConcurrency?: number | undefined
  /** Prompt bytes being uploaded at once. @default 10 MiB */
  readonly byteBudget?: number | undefined
  /** Announced result bytes being downloaded at once. @default 50 MiB */
  readonly responseBudget?: number | undefined
}

/** What a limiter holds at one moment. */
export interface Status {
  /** Submissions that hold a permit. */
  readonly inUse: number
  /** Submissions that wait for one. A sampler hands over up to 64 at a time, and holds the rest itself. */
  readonly queued: number
  readonly promptBytes: number
  readonly responseBytes: number
  /** Milliseconds until the back-off window ends; 0 if none is open. */
  readonly backoffRemaining: number
}

/** A limiter. Waiters are served in order, and all is given back on success, failure or interruption. */
export interface Service {
  /** Runs a submission of about `bytes` once there is room and no back-off window is open. */
  readonly dispatch: <A, E, R>(bytes: number, submit: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  /** Opens a back-off window, or extends the open one. It never shortens it. */
  readonly backOff: (duration: Duration.DurationInput) => Effect.Effect<void>
  /** Runs the download of a result of `bytes` once there is room. */
  readonly receive: <A, E, R>(bytes: number, download: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  readonly status: Effect.Effect<Status>
}

/** The limiter of a runtime's server and key. */
export class RateLimiter extends Context.Tag("tinkex/RateLimiter")<RateLimiter, Service>() {}

const throttleAfterWindow = 10_000
const throttledByteWeight = 20
const mebibyte = 1024 * 1024

const makeOnClock = (options: Options, clock: Clock.Clock): Service => {
  const permits = Limiter.permits(options.dispatchConcurrency ?? 400)
  const throttledPermits = Limiter.permits(options.throttledDispatchConcurrency ?? 10)
  const promptBytes = Limiter.budget(options.byteBudget ?? 10 * mebibyte)
  const responseBytes = Limiter.budget(options.responseBudget ?? 50 * mebibyte)
  let windowEnd = -Infinity

  const remaining = (): number => windowEnd - monotonicMillis(clock)

  const afterWindow = (): Effect.Effect<void> => {
    const wait = remaining()
    return wait > 0 ? Effect.flatMap(Effect.sleep(Math.ceil(wait)), afterWindow) : Effect.void
  }

  /** Waits until a submission may go. `held` gathers what must be given back. */
  const turnOf = (bytes: number, held: Array<Limiter.Release>): Effect.Effect<void> => {
    const take = (limiter: Limiter.Limiter, weight: number, next: () => Effect.Effect<void>): Effect.Effect<void> => {
      const { granted, release } = limiter.join(weight)
      held.push(release)
      return flatMapNow(granted, next)
    }
    return take(permits, 1, () =>
      remaining() > -throttleAfterWindow
        ? take(throttledPermits, 1, () => take(promptBytes, bytes * throttledByteWeight, afterWindow))
        : take(promptBytes, bytes, afterWindow)
    )
  }

  return {
    dispatch: (bytes, submit) =>
      bracket(
        (): Array<Limiter.Release> => [],
        (held) => flatMapNow(turnOf(bytes, held), () => submit),
        (held) => {
          while (held.length > 0) held.pop()!()
        }
      ),
    backOff: (duration) =>
      Effect.sync(() => {
        windowEnd = Math.max(windowEnd, monotonicMillis(clock) + Duration.toMillis(duration))
      }),
    receive: responseBytes.with,
    status: Effect.sync(() => ({
      inUse: permits.inUse(),
      queued: permits.queued(),
      promptBytes: promptBytes.inUse(),
      responseBytes: responseBytes.inUse(),
      backoffRemaining: Math.max(remaining(), 0)
    }))
  }
}

/** Makes a limiter that is shared with nobody. */
export const make = (options: Options = {}): Effect.Effect<Service> =>
  Effect.clockWith((clock) => {
    checkOptionNames("RateLimiter.make", options, [
      "dispatchConcurrency",
      "throttledDispatchConcurrency",
      "byteBudget",
      "responseBudget"
    ])
    return Effect.succeed(makeOnClock(options, clock))
  })

/**
 * The limiter for the configured origin and key. Runtimes that have both in common share one, with the limits of
 * the first to open.
 */
export const layer: Layer.Layer<RateLimiter, ApiError, Config | Handshake> = Layer.scoped(
  RateLimiter,
  Effect.gen(function* () {
    const config = yield* Config
    const clock = yield* Effect.clock
    const { flags } = yield* (yield* Handshake).terms
    const options = {
      dispatchConcurrency: config.dispatchConcurrency,
      throttledDispatchConcurrency: config.throttledDispatchConcurrency,
      byteBudget: config.byteBudget ?? flags.sampleDispatchBytesSemaphoreSize,
      responseBudget: flags.inflightResponseBytesSemaphoreSize
    }
    const key = `${normalizeOrigin(config.baseUrl)} ${createHash("sha256").update(Redacted.value(config.apiKey)).digest("hex")}`
    const limiters = limitersInUse.get(clock) ?? new Map<string, { readonly limiter: unknown; users: number }>()
    limitersInUse.set(clock, limiters)

    const { limiter } = yield* Effect.acquireRelease(
      Effect.sync(() => {
        const shared = limiters.get(key) ?? { limiter: makeOnClock(options, clock), users: 0 }
        limiters.set(key, shared)
        shared.users++
        return shared
      }),
      (shared) => Effect.sync(() => --shared.users === 0 && limiters.delete(key))
    )
    // Only the lines above put limiters in the map.
    return limiter as Service
  })
)
