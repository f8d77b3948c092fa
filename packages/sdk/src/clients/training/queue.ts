/** Keeps one trainer's calls in order. Each is sent once the server has accepted the one before it. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Runtime from "effect/Runtime"
import type * as Tracer from "effect/Tracer"
import { errorIn, withNote } from "../../core/causes.ts"
import {
  ClientClosedError,
  formatError,
  type TinkerError,
  TrainingHaltedError,
  ValidationError
} from "../../core/errors.ts"
import { onFailure, underSpan } from "../../core/fibers.ts"
import * as Limiter from "../../core/Limiter.ts"
import { Roster } from "../../core/roster.ts"
import type { ClientContext } from "../clientContext.ts"
import type { Sequence } from "./sequence.ts"
import { mayHaveLanded } from "./submit.ts"

/** What a call may do while it is at the head of the queue. */
export interface Turn {
  /** Sends requests under the next sequence ids. If requests that change something fail, the trainer halts. */
  readonly send: Sequence["send"]
  /** Waits for the results of all earlier calls, including those that the caller no longer waits for. */
  readonly earlierResults: Effect.Effect<void>
}

/** A call whose arguments are checked and copied. */
export interface Plan<A> {
  /** Runs at the head of the queue. Returns the wait for the result, which does not block later calls. */
  readonly submit: (turn: Turn) => Effect.Effect<Effect.Effect<A, TinkerError>, TinkerError>
  /** Called when sending ends. Skipped if we cannot tell whether the server received the request. */
  readonly releaseBudget?: (() => void) | undefined
  /** Added to the call's span. */
  readonly attributes?: Record<string, unknown> | undefined
}

/** How a call affects the calls around it. A halted trainer still sends a `rescue` and an `unload`. */
export type Role = "gradient" | "step" | "rescue" | "unload" | "other"

/** A call that has its place in the queue. It must be launched, or the calls behind it wait for ever. */
export interface QueuedCall<A> extends Pick<Plan<A>, "attributes"> {
  /** Starts the fiber that sends the call and polls for its result. */
  readonly launch: (
    runtime: Runtime.Runtime<never>,
    span: Tracer.Span | undefined,
    done: (exit: Exit.Exit<A, TinkerError>) => void
  ) => void
}

export interface Queue {
  /** Plans a call and takes a place for it. Throws if the call is invalid, or the trainer cannot take it. */
  readonly join: <A>(method: string, role: Role, plan: () => Plan<A>) => QueuedCall<A>
  /** Counts as a forward-backward that failed before it was queued. */
  readonly withhold: (cause: unknown) => void
  /** From now on, any queued forward-backward that cannot be sent halts the trainer. */
  readonly haltOnLostGradient: () => void
  /** Records a state to resume from. Results arrive in any order, so the sequence id decides which is the last. */
  readonly saved: (path: string, seqId: number) => void
}

/** Lets an optimiser step see whether the forward-backward before it failed. */
interface Gradient {
  failure?: unknown
}

interface Entry<A> {
  readonly method: string
  readonly role: Role
  readonly plan: Plan<A>
  readonly position: number
  readonly place: Limiter.Ticket
  /** The forward-backward just before it, and its own record if it is one. */
  readonly before: Gradient | undefined
  readonly gradient: Gradient | undefined
}

const unsentStep = (cause: unknown): ValidationError =>
  new ValidationError({
    message: `The optimiser step was not sent, because the forward-backward before it failed: ${formatError(cause)}`,
    cause
  })

export const makeQueue = (context: ClientContext, modelId: string, sequence: Sequence, loadedFrom?: string): Queue => {
  const { lifetime, unfinished } = context
  const head = Limiter.permits(1)
  /** The positions of the calls that have no result yet. */
  const running = new Roster<number>()
  let callCount = 0
  let halt: { readonly cause: unknown } | undefined
  let haltsOnLostGradient = false
  let isUnloaded = false
  let lastState = { path: loadedFrom, seqId: 0 }
  let justBefore: Gradient | undefined
  /** The first forward-backward or step that has failed on the server since one last succeeded. */
  let firstFailure: { readonly error: TinkerError; readonly position: number } | undefined

  /** Why the state of the trainer does not allow the call, if it does not. */
  const refusalOf = (role: Role, before: Gradient | undefined): TinkerError | undefined => {
    if (halt !== undefined && role !== "rescue" && role !== "unload") {
      const { cause } = halt
      const { path } = lastState
      const remedy =
        path === undefined
          ? "It has saved no state, so create a new one"
          : `Resume with createTrainingClientFromStateWithOptimizer(${JSON.stringify(path)})`
      const message = `Trainer ${modelId} has halted, because an earlier call was not accepted: ${formatError(cause)}. ${remedy}`
      return new TrainingHaltedError({ message, cause, lastCheckpoint: path })
    }
    return role === "step" && before?.failure !== undefined ? unsentStep(before.failure) : undefined
  }

  const checkSendable = (role: Role, before: Gradient | undefined): void => {
    const refusal = refusalOf(role, before)
    if (refusal !== undefined) throw refusal
  }

  /** One failure on the server often causes the next ones, so they name it. */
  const withFirstCause = <A>(
    result: Effect.Effect<A, TinkerError>,
    role: Role,
    position: number
  ): Effect.Effect<A, TinkerError> => {
    const trains = role === "gradient" || role === "step"
    return Effect.matchEffect(result, {
      onSuccess: (value) => {
        if (trains && position > (firstFailure?.position ?? 0)) firstFailure = undefined
        return Effect.succeed(value)
      },
      onFailure: (error) => {
        if (firstFailure === undefined || position < firstFailure.position) {
          if (trains) firstFailure = { error: Cause.originalError(error), position }
          return Effect.fail(error)
        }
        const [cause, lastCheckpoint] = [firstFailure.error, lastState.path]
        const checkpoint = lastCheckpoint === undefined ? "" : `The last checkpoint is ${lastCheckpoint}. `
        const note = `${checkpoint}An earlier call had failed: ${formatError(cause)}`
        return Effect.fail(withNote(error, note, { cause, lastCheckpoint }))
      }
    })
  }

  /** A failure is logged because the caller may not be waiting for it. */
  const logFailure = (method: string, error: TinkerError): Effect.Effect<unknown> =>
    error._tag === "TrainingHaltedError" || lifetime.isClosed()
      ? Effect.void
      : Effect.zipRight(
          Effect.logWarning(`${method} failed on ${modelId}: ${formatError(error)}`),
          context.report(error)
        )

  const launch = <A>(entry: Entry<A>, ...[runtime, span, done]: Parameters<QueuedCall<A>["launch"]>): void => {
    const { before, gradient, method, place, plan, position, role } = entry
    const unsent = unfinished.add("sending")
    let isSending = true
    let isInDoubt = false

    const endSending = (failure?: unknown): void => {
      if (!isSending) return
      isSending = false
      if (gradient !== undefined && failure !== undefined) {
        gradient.failure = failure
        if (haltsOnLostGradient) halt ??= { cause: failure }
      }
      if (!isInDoubt) plan.releaseBudget?.()
      place.release()
      unsent.leave()
    }

    const send: Turn["send"] = (requests, sendFrom) => {
      const sent = sequence.send(requests, (seqId) => {
        span?.attribute("tinkex.seq_id", seqId)
        return onFailure(sendFrom(seqId), (error) => {
          isInDoubt = mayHaveLanded(error)
          return Effect.fail(error)
        })
      })
      // Only closing interrupts this fiber, and then nothing more is sent.
      return Effect.catchAllCause(sent, (cause) => {
        if (requests.changes !== "nothing") halt ??= { cause: errorIn(cause) }
        return Effect.failCause(cause)
      })
    }

    const submitted = Effect.flatMap(place.granted, () => {
      const refusal = refusalOf(role, before)
      if (refusal !== undefined) return Effect.fail(refusal)
      return plan.submit({ send, earlierResults: running.untilLeft((other) => other < position) })
    })
    const result = Effect.flatMap(submitted, (wait) => {
      endSending()
      return withFirstCause(wait, role, position)
    })
    const logged = onFailure(result, (error) => {
      endSending(Cause.originalError(error))
      // The model is still there, and can still be saved.
      if (role === "unload") isUnloaded = false
      return Effect.zipRight(logFailure(method, error), Effect.fail(error))
    })

    const pending = running.add(position)
    lifetime.start(runtime, underSpan(logged, span), (exit) => {
      if (Exit.isFailure(exit)) endSending(errorIn(exit.cause))
      pending.leave()
      done(exit)
    })
  }

  const join = <A>(method: string, role: Role, makePlan: () => Plan<A>): QueuedCall<A> => {
    lifetime.checkOpen()
    if (isUnloaded) throw new ClientClosedError({ message: `Trainer ${modelId} was unloaded. Create a new one` })
    checkSendable(role, undefined)

    const before = justBefore
    const gradient: Gradient | undefined = role === "gradient" ? {} : undefined
    let plan: Plan<A>
    try {
      plan = makePlan()
    } catch (error) {
      if (gradient !== undefined) justBefore = { failure: error }
      throw error
    }
    justBefore = gradient
    checkSendable(role, before)
    isUnloaded = role === "unload"
    const entry = { method, role, plan, before, gradient, position: ++callCount, place: head.join(1) }
    return { attributes: plan.attributes, launch: (runtime, span, done) => launch(entry, runtime, span, done) }
  }

  return {
    join,
    withhold: (cause) => void (justBefore = { failure: cause }),
    haltOnLostGradient: () => void (haltsOnLostGradient = true),
    saved: (path, seqId) => {
      if (seqId > lastState.seqId) lastState = { path, seqId }
    }
  }
}
