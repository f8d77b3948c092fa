/** One long poll that tells which of a sampler's requests are done, in place of a poll for each. */
import { Wire } from "@tinkex/protocol"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as FiberId from "effect/FiberId"
import { type ApiError, formatError } from "../../core/errors.ts"
import { now } from "../../core/timers.ts"
import type * as Api from "../../transport/Api.ts"
import * as Retry from "../../transport/Retry.ts"
import type * as Lifetime from "../Lifetime.ts"
import { defaultHttpTimeout, pollDelay } from "./poll.ts"

const acknowledgeTimeout = 5000
const shortestEmptyPoll = 250

/** The size of a result that is ready. Undefined if batched polling has broken down and the future must be polled. */
type Readiness = number | undefined

/** A polling loop. It counts as running from before its fiber exists, so that only one is started. */
interface Run {
  task?: Lifetime.Task<void, never>
}

export interface BatchedPoller {
  /** Wraps a whole sample call. Its completion may come before the reply to its submission, and must be kept. */
  readonly during: <A, E>(call: Effect.Effect<A, E>) => Effect.Effect<A, E>
  readonly ready: (requestId: string) => Effect.Effect<Readiness>
  /** Lets the server drop a result. */
  readonly retrieved: (requestId: string) => void
}

export const makeBatchedPoller = (
  api: Api.Service,
  lifetime: Lifetime.Service,
  samplingSessionId: string,
  cloneId: number
): BatchedPoller => {
  const target = { type: "sampling_session", sampling_session_id: samplingSessionId, cloned_sampler_id: cloneId }
  const waiters = new Map<string, (readiness: Readiness) => void>()
  const unclaimed = new Map<string, number>()
  const abandoned = new Set<string>()
  const retrieved = new Set<string>()
  let cursor = 0
  let calls = 0
  let isBroken = false
  let running: Run | undefined

  const ask = (acknowledgeOnly: boolean): Effect.Effect<Wire.Completions, ApiError> =>
    Effect.suspend(() => {
      const ids = [...retrieved]
      const call = api.json(Wire.Completions, {
        method: "POST",
        route: "retrieve_futures",
        body: { target, prev_cursor: cursor, timeout: acknowledgeOnly ? 0 : undefined, retrieved_request_ids: ids },
        pool: "futures",
        timeout: acknowledgeOnly ? acknowledgeTimeout : defaultHttpTimeout,
        maxRetries: 0,
        longPoll: true,
        background: acknowledgeOnly,
        owner: target
      })
      return Effect.tap(call, () => {
        for (const id of ids) retrieved.delete(id)
      })
    })

  const deliver = (reply: Wire.Completions): void => {
    cursor = reply.cursor
    for (const { requestId, responsePayloadUncompressedSize } of reply.completions) {
      const size = responsePayloadUncompressedSize ?? 0
      const wake = waiters.get(requestId)
      waiters.delete(requestId)
      if (wake !== undefined) wake(size)
      else if (!abandoned.delete(requestId)) unclaimed.set(requestId, size)
    }
  }

  const pollWhileAwaited = Effect.gen(function* () {
    for (let failures = 0; waiters.size > 0;) {
      const askedAt = yield* now
      const outcome = yield* Effect.either(ask(false))
      if (Either.isRight(outcome)) {
        failures = 0
        deliver(outcome.right)
        const took = (yield* now) - askedAt
        if (outcome.right.completions.length === 0 && took < shortestEmptyPoll)
          yield* Effect.sleep(shortestEmptyPoll - took)
      } else if (Retry.isRetryable(outcome.left, failures)) {
        const isPending = outcome.left._tag === "ApiStatusError" && outcome.left.status === 408
        if (!isPending) yield* api.notices.retrying("polls", outcome.left, failures)
        yield* Effect.sleep(isPending ? shortestEmptyPoll : pollDelay(failures++))
      } else {
        isBroken = true
        for (const wake of waiters.values()) wake(undefined)
        waiters.clear()
        yield* Effect.logDebug(`Batched polling failed, so each sample is polled: ${formatError(outcome.left)}`)
      }
    }
    running = undefined
  })

  const startPolling = Effect.suspend(() => {
    if (running !== undefined) return Effect.void
    const run: Run = {}
    running = run
    return Effect.map(lifetime.fork(pollWhileAwaited), (task) => void (run.task = task))
  })

  // The reply to an acknowledgement is not used, so its completions come again with the next poll.
  const rest = Effect.suspend(() => {
    if (--calls > 0) return Effect.void
    running?.task?.fiber.unsafeInterruptAsFork(FiberId.none)
    running = undefined
    unclaimed.clear()
    abandoned.clear()
    return retrieved.size === 0 || isBroken ? Effect.void : lifetime.fork(Effect.ignore(ask(true)))
  })

  const ready: BatchedPoller["ready"] = (requestId) =>
    Effect.uninterruptibleMask((restore) => {
      const size = unclaimed.get(requestId)
      if (unclaimed.delete(requestId) || isBroken) return Effect.succeed(size)
      let outcome: Effect.Effect<Readiness> | undefined
      let notify: ((outcome: Effect.Effect<Readiness>) => void) | undefined
      waiters.set(requestId, (readiness) => {
        outcome = Effect.succeed(readiness)
        notify?.(outcome)
      })
      const completion = Effect.async<Readiness>((resume) => {
        if (outcome === undefined) notify = resume
        else resume(outcome)
      })
      return Effect.onInterrupt(Effect.zipRight(startPolling, restore(completion)), () =>
        Effect.sync(() => waiters.delete(requestId) && abandoned.add(requestId))
      )
    })

  return {
    during: (call) =>
      Effect.acquireUseRelease(
        Effect.sync(() => calls++),
        () => call,
        () => rest
      ),
    ready,
    retrieved: (requestId) => {
      if (!isBroken) retrieved.add(requestId)
    }
  }
}
