/** An opt-in wrapper that stops calling something that keeps failing. The SDK's own requests do not use it. */
import { CircuitBreaker as Core } from "@tinkex/sdk"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { fromWork, standalone } from "./bridge.ts"

export type { State } from "@tinkex/sdk/transport/CircuitBreaker"

/** How a breaker judges and recovers. */
export interface Options extends Omit<Core.Options, "isSuccess"> {
  /** Whether an outcome counts as a success, for example to excuse user errors. @default it was fulfilled */
  readonly isSuccess?: ((outcome: PromiseSettledResult<unknown>) => boolean) | undefined
}

/** One breaker. */
export interface CircuitBreaker {
  /** Runs `work` and counts its outcome, or rejects with CircuitOpenError without running it. */
  readonly call: <A>(work: () => A | PromiseLike<A>) => Promise<A>
  readonly state: () => Promise<Core.State>
  /** Closes it and forgets its failures. */
  readonly reset: () => Promise<void>
}

/** Breakers by name, each made on first use. */
export interface Registry {
  /** Runs `work` through the named breaker. `options` apply only when this call creates it. */
  readonly call: <A>(name: string, work: () => A | PromiseLike<A>, options?: Omit<Options, "name">) => Promise<A>
  /** An unknown name is closed. */
  readonly state: (name: string) => Promise<Core.State>
  /** Closes the named breaker, if there is one. */
  readonly reset: (name: string) => Promise<void>
  /** Forgets the named breaker. False if there was none. */
  readonly delete: (name: string) => Promise<boolean>
  /** Every breaker, oldest first. */
  readonly list: () => Promise<Array<{ readonly name: string; readonly state: Core.State }>>
}

const settled = (exit: Exit.Exit<unknown, unknown>): PromiseSettledResult<unknown> =>
  Exit.isSuccess(exit)
    ? { status: "fulfilled", value: exit.value }
    : { status: "rejected", reason: Cause.squash(exit.cause) }

const coreOptions = ({ isSuccess, ...options }: Options = {}): Core.Options => ({
  ...options,
  isSuccess: typeof isSuccess === "function" ? (exit) => isSuccess(settled(exit)) : isSuccess
})

/** Makes a closed breaker. */
export const make = async (options?: Options): Promise<CircuitBreaker> => {
  const { run } = standalone()
  const breaker = await run(() => Core.make(coreOptions(options)))
  return {
    call: (work) => run(() => breaker.call(fromWork(work))),
    state: () => run(() => breaker.state),
    reset: () => run(() => breaker.reset)
  }
}

/** Makes an empty registry. */
export const makeRegistry = (): Registry => {
  const { method, run } = standalone()
  const registry = Effect.runSync(Core.makeRegistry)
  return {
    call: (name, work, options) => run(() => registry.call(name, fromWork(work), coreOptions(options))),
    state: method(registry.state),
    reset: method(registry.reset),
    delete: method(registry.delete),
    list: () => run(() => registry.list)
  }
}
