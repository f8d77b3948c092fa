/**
 * Starts a sampler's calls in order, as there is room for them. Until then a call is only a record in a queue, because
 * an RL step has thousands waiting at once.
 */
import type { SampleResponse } from "@tinkex/protocol"
import * as Exit from "effect/Exit"
import * as FiberId from "effect/FiberId"
import type * as Runtime from "effect/Runtime"
import type { TinkerError } from "../../core/errors.ts"
import { type Place, Roster } from "../../core/roster.ts"
import { clockOf, startTimer } from "../../core/timers.ts"
import type { Service as Lifetime, Stop } from "../../session/Lifetime.ts"
import { deadlineError, type Wait } from "../../session/polling/watch.ts"
import type { SampleCall } from "./sampleCall.ts"

type Outcome = Exit.Exit<SampleResponse, TinkerError>

/** A call that has not ended. */
interface Entry {
  readonly call: SampleCall
  readonly runtime: Runtime.Runtime<never>
  readonly done: (outcome: Outcome) => void
  /** Among the waiting calls, and later among the running ones. Undefined once it has ended. */
  place: Place | undefined
  /** Set while it runs. */
  stop: Stop<TinkerError> | undefined
  wait: Wait | undefined
  isStarting: boolean
  isCancelled: boolean
  cancelTimeout: (() => void) | undefined
}

interface Admission {
  /** Takes a place at once, and returns the function that cancels the call. `done` is as in `Start`. */
  readonly join: (
    call: SampleCall,
    timeout: number | undefined,
    runtime: Runtime.Runtime<never>,
    done: (outcome: Outcome) => void
  ) => () => void
  /** Fails every call with a timeout. */
  readonly giveUp: () => void
}

/** How many calls may have started and still wait for the rate limiter. This does not limit how many are sent. */
const mostStarting = 64

const late = ({ call, wait }: Entry, summary: string): TinkerError =>
  deadlineError(summary, wait ?? { requestType: "Sample", since: 0, watch: call.sampler.watch })

export const makeAdmission = (lifetime: Lifetime, mostInFlight: number): Admission => {
  const waiting = new Roster<Entry>()
  const running = new Roster<Entry>()
  let starting = 0
  let isAdmitting = false

  const admit = (): void => {
    // On a closed client each call ends as it starts; looping here keeps the stack flat.
    if (isAdmitting) return
    isAdmitting = true
    try {
      while (waiting.size > 0 && running.size < mostInFlight && starting < mostStarting) start(waiting.oldest!)
    } finally {
      isAdmitting = false
    }
  }

  const hasStarted = (entry: Entry): void => {
    if (entry.isStarting) starting--
    entry.isStarting = false
    admit()
  }

  const end = (entry: Entry, outcome: Outcome): void => {
    entry.place?.leave()
    entry.place = undefined
    entry.cancelTimeout?.()
    entry.call.cleanUp(entry.isCancelled && Exit.isFailure(outcome))
    hasStarted(entry)
    entry.done(outcome)
  }

  const start = (entry: Entry): void => {
    const { call, runtime } = entry
    entry.place?.leave()
    entry.place = running.add(entry)
    entry.isStarting = true
    starting++
    const { leave, wait } = call.sampler.watch.enter("Sample", runtime)
    entry.wait = wait
    const work = call.run({ clock: clockOf(runtime), wait, onDispatch: () => hasStarted(entry) })
    entry.stop = lifetime.start(runtime, work, (outcome) => {
      leave(outcome)
      end(entry, outcome)
    })
  }

  /** Without an error, the call ends as interrupted. */
  const stop = (entry: Entry, error?: TinkerError): void => {
    if (entry.place === undefined) return
    if (entry.stop !== undefined) entry.stop(error)
    else end(entry, error === undefined ? Exit.interrupt(FiberId.none) : Exit.fail(error))
  }

  const cancel = (entry: Entry, error?: TinkerError): void => {
    entry.isCancelled = true
    stop(entry, error)
  }

  return {
    join: (call, timeout, runtime, done) => {
      const entry: Entry = {
        call,
        runtime,
        done,
        place: undefined,
        stop: undefined,
        wait: undefined,
        isStarting: false,
        isCancelled: false,
        cancelTimeout: undefined
      }
      entry.place = waiting.add(entry)
      if (timeout !== undefined) {
        const expire = (): void => cancel(entry, late(entry, `Sampling did not complete within ${timeout}ms`))
        entry.cancelTimeout = startTimer(runtime, timeout, expire)
      }
      admit()
      return () => cancel(entry)
    },
    giveUp: () => {
      // The waiting ones first, so that none starts in the room that another leaves.
      for (const entry of [...waiting.list().reverse(), ...running.list()]) {
        stop(entry, late(entry, "Progress timeout exceeded"))
      }
    }
  }
}
