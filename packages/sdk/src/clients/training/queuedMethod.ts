/** A trainer's queued method, in two forms: one gives a Future, and the other needs no fiber to wait for the result. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberId from "effect/FiberId"
import type * as Tracer from "effect/Tracer"
import { formatError, type TinkerError } from "../../core/errors.ts"
import { makeOutcome } from "../../core/fibers.ts"
import { forked, type Start } from "../../core/starts.ts"
import { failureOf } from "../../core/Validate.ts"
import type { Future } from "../../session/Future.ts"
import type { ClientContext } from "../clientContext.ts"
import { isTraced, spanOptions } from "../operation.ts"
import type { Queued } from "./callTypes.ts"
import { awaitQueued } from "./control.ts"
import type { Plan, Queue, QueuedCall, Role } from "./queue.ts"

/** `plan` throws if the call is invalid. It runs synchronously, as the call takes its place. */
type Define = <Args extends Array<unknown>, A>(
  name: string,
  role: Role,
  plan: (...args: Args) => Plan<A>
) => (...args: Args) => Queued<A>

const resultStarts = new WeakMap<object, unknown>()

/**
 * Queues a call of one of our trainers and waits for its result. Interrupting that ends only the wait. A call that
 * cannot be queued is logged too, since its caller may never look.
 */
export const resultStartOf = <Args extends Array<unknown>, A>(
  method: (...args: Args) => Queued<A>
): ((...args: Args) => Start<A, TinkerError>) =>
  // It was stored with these types.
  resultStarts.get(method) as (...args: Args) => Start<A, TinkerError>

const warnOfRefusal = (name: string, error: TinkerError): Effect.Effect<void> =>
  error._tag === "TrainingHaltedError"
    ? Effect.void
    : Effect.logWarning(`${name} was not queued: ${formatError(error)}`)

export const queuedMethods = (context: ClientContext, modelId: string, queue: Queue): Define => {
  const { lifetime, unfinished } = context

  /** The caller gets a fiber of its own, so that interrupting it stops neither the sending nor the polling. */
  const futureOf = <A>(call: QueuedCall<A>, span?: Tracer.Span): Effect.Effect<Future<A>> =>
    Effect.flatMap(Effect.runtime(), (runtime) => {
      const result = makeOutcome<A, TinkerError>()
      call.launch(runtime, span, result.settle)
      return Effect.map(lifetime.fork(result.wait), ({ fiber }) => {
        const awaited = unfinished.add("result")
        fiber.addObserver(() => awaited.leave())
        return fiber
      })
    })

  const tracedFutureOf = Effect.fnUntraced(function* <A>(name: string, call: QueuedCall<A>) {
    const clock = yield* Effect.clock
    const attributes = { "tinkex.model_id": modelId, ...call.attributes }
    const span = yield* Effect.makeSpan(`TrainingClient.${name}`, spanOptions(context, attributes))
    const future = yield* futureOf(call, span)
    future.addObserver((exit) => span.end(clock.unsafeCurrentTimeNanos(), exit))
    return future
  })

  const waitFor =
    <A>(call: QueuedCall<A>): Start<A, TinkerError> =>
    (runtime, done) => {
      const awaited = unfinished.add("result")
      let isWaiting = true
      const end = (exit: Exit.Exit<A, TinkerError>): void => {
        if (!isWaiting) return
        isWaiting = false
        done(exit)
        awaited.leave()
      }
      call.launch(runtime, undefined, end)
      return () => end(Exit.interrupt(FiberId.none))
    }

  return <Args extends Array<unknown>, A>(name: string, role: Role, plan: (...args: Args) => Plan<A>) => {
    const join = (args: Args): QueuedCall<A> | Exit.Exit<never, TinkerError> => {
      try {
        return queue.join(name, role, () => plan(...args))
      } catch (error) {
        return failureOf(error)
      }
    }

    const method = (...args: Args): Queued<A> =>
      Effect.uninterruptible(
        Effect.withFiberRuntime<Future<A>, TinkerError>((fiber) => {
          const call = join(args)
          if (!("launch" in call)) return call
          return isTraced(context, fiber) ? tracedFutureOf(name, call) : futureOf(call)
        })
      )

    const inFiber = (queued: Queued<A>): Start<A, TinkerError> =>
      forked(awaitQueued(Effect.tapError(queued, (error) => warnOfRefusal(name, error))))

    resultStarts.set(method, (...args: Args): Start<A, TinkerError> => (runtime, done) => {
      // Trace headers need a span.
      if (context.config.otelPropagate) return inFiber(method(...args))(runtime, done)
      const call = join(args)
      return ("launch" in call ? waitFor(call) : inFiber(call))(runtime, done)
    })
    return method
  }
}
