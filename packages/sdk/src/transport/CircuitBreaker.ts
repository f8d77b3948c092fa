/** An opt-in wrapper that stops calling something that keeps failing. The SDK's own requests do not use it. */
import type * as Clock from "effect/Clock"
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import { attempt, callback, duration, integer, struct, text, withDefault } from "../core/config/readers.ts"
import { CircuitOpenError, type InvalidConfigError } from "../core/errors.ts"

/** Closed lets calls through, open refuses them, and half-open lets a few through as probes. */
export type State = "closed" | "open" | "half_open"

/** How a breaker judges and recovers. */
export interface Options {
  /**
   * What its errors call it.
   * @default "default"
   */
  readonly name?: string | undefined
  /**
   * How many failures in a row open it.
   * @default 5
   */
  readonly failureThreshold?: number | undefined
  /**
   * How long it stays open before it lets a probe through.
   * @default "30 seconds"
   */
  readonly resetTimeout?: Duration.DurationInput | undefined
  /**
   * How many probes may run at once.
   * @default 1
   */
  readonly halfOpenMaxCalls?: number | undefined
  /**
   * Whether an outcome counts as a success, for example to excuse user errors. An interrupted call counts as neither.
   * @default Exit.isSuccess
   */
  readonly isSuccess?: ((exit: Exit.Exit<unknown, unknown>) => boolean) | undefined
}

/** One breaker. */
export interface CircuitBreaker {
  /** Runs `effect` and counts its outcome, or fails with `CircuitOpenError` without running it. */
  readonly call: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E | CircuitOpenError, R>
  readonly state: Effect.Effect<State>
  /** Closes it and forgets its failures. */
  readonly reset: Effect.Effect<void>
}

/** Breakers by name, each made on first use. */
export interface RegistryService {
  /** Runs `effect` through the named breaker. `options` apply only when this call creates it. */
  readonly call: <A, E, R>(
    name: string,
    effect: Effect.Effect<A, E, R>,
    options?: Omit<Options, "name">
  ) => Effect.Effect<A, E | CircuitOpenError | InvalidConfigError, R>
  /** An unknown name is closed. */
  readonly state: (name: string) => Effect.Effect<State>
  /** Closes the named breaker, if there is one. */
  readonly reset: (name: string) => Effect.Effect<void>
  /** Forgets the named breaker. False if there was none. */
  readonly delete: (name: string) => Effect.Effect<boolean>
  /** Every breaker, oldest first. */
  readonly list: Effect.Effect<Array<{ readonly name: string; readonly state: State }>>
}

/** A registry of breakers. */
export class Registry extends Context.Tag("tinkex/CircuitBreaker/Registry")<Registry, RegistryService>() {}

interface Settings {
  readonly name: string
  readonly failureThreshold: number
  readonly resetTimeout: number
  readonly halfOpenMaxCalls: number
  readonly isSuccess: NonNullable<Options["isSuccess"]>
}

const readSettings = struct<Settings>({
  name: withDefault(text, "default"),
  failureThreshold: withDefault(integer(1), 5),
  resetTimeout: withDefault(duration(0), 30_000),
  halfOpenMaxCalls: withDefault(integer(1), 1),
  isSuccess: withDefault<Settings["isSuccess"]>(callback(), Exit.isSuccess)
})

/** The time from one opening or closing to the next. A call counts only in the period that admitted it. */
type Period = { readonly probeAt?: undefined; failures: number } | { readonly probeAt: number; probes: number }

const build = (settings: Settings): CircuitBreaker => {
  let period: Period = { failures: 0 }

  const refusal = (retryAfterMs?: number): CircuitOpenError =>
    new CircuitOpenError({
      message: `The circuit "${settings.name}" is open after repeated failures, so the call was not made. Try again ${
        retryAfterMs === undefined ? "when its probe has finished" : `in ${retryAfterMs} ms`
      }.`,
      retryAfterMs
    })

  const record = (admitted: Period, exit: Exit.Exit<unknown, unknown>, clock: Clock.Clock): void => {
    if (admitted.probeAt !== undefined) admitted.probes--
    if (admitted !== period || (Exit.isFailure(exit) && Cause.isInterruptedOnly(exit.cause))) return
    if (settings.isSuccess(exit)) {
      if (admitted.probeAt === undefined) admitted.failures = 0
      else period = { failures: 0 }
    } else if (admitted.probeAt !== undefined || ++admitted.failures >= settings.failureThreshold) {
      period = { probeAt: clock.unsafeCurrentTimeMillis() + settings.resetTimeout, probes: 0 }
    }
  }

  const call = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | CircuitOpenError, R> =>
    Effect.uninterruptibleMask((restore) =>
      Effect.clockWith((clock): Effect.Effect<A, E | CircuitOpenError, R> => {
        const admitted = period
        if (admitted.probeAt !== undefined) {
          const wait = admitted.probeAt - clock.unsafeCurrentTimeMillis()
          if (wait > 0) return Effect.fail(refusal(wait))
          if (admitted.probes >= settings.halfOpenMaxCalls) return Effect.fail(refusal())
          admitted.probes++
        }
        return Effect.onExit(restore(effect), (exit) => Effect.sync(() => record(admitted, exit, clock)))
      })
    )

  const stateAt = (now: number): State => {
    if (period.probeAt === undefined) return "closed"
    return now < period.probeAt ? "open" : "half_open"
  }

  return {
    call,
    state: Effect.clockWith((clock) => Effect.map(clock.currentTimeMillis, stateAt)),
    reset: Effect.sync(() => {
      period = { failures: 0 }
    })
  }
}

/** Makes a closed breaker. */
export const make = (options: Options = {}): Effect.Effect<CircuitBreaker, InvalidConfigError> =>
  attempt(() => build(readSettings(options, "")))

/** Makes an empty registry. */
export const makeRegistry: Effect.Effect<RegistryService> = Effect.sync(() => {
  const breakers = new Map<string, CircuitBreaker>()

  // One synchronous step, so that concurrent first calls share a breaker.
  const named = (name: string, options: Options | undefined): CircuitBreaker => {
    const breaker = breakers.get(name) ?? build(readSettings({ ...options, name }, ""))
    breakers.set(name, breaker)
    return breaker
  }

  return {
    call: (name, effect, options) =>
      Effect.flatMap(
        attempt(() => named(name, options)),
        (breaker) => breaker.call(effect)
      ),
    state: (name) => Effect.suspend(() => breakers.get(name)?.state ?? Effect.succeed<State>("closed")),
    reset: (name) => Effect.suspend(() => breakers.get(name)?.reset ?? Effect.void),
    delete: (name) => Effect.sync(() => breakers.delete(name)),
    list: Effect.suspend(() =>
      Effect.forEach([...breakers], ([name, breaker]) => Effect.map(breaker.state, (state) => ({ name, state })))
    )
  }
})

/** An empty registry. */
export const layer: Layer.Layer<Registry> = Layer.effect(Registry, makeRegistry)
