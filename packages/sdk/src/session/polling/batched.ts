/**
 * One long poll that tells which of a sampler's requests are done, in place of a poll for each.
 *
 * A completion is acknowledged by sending its cursor with a later poll. The server fails the whole session if one
 * expires unacknowledged, and an abandoned sample completes too. So the loop also runs while nobody waits.
 */
import { Wire } from "@tinkex/protocol"
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { type ApiError, formatError } from "../../core/errors.ts"
import { makeOutcome } from "../../core/fibers.ts"
import { idleSleep, monotonicMillis } from "../../core/timers.ts"
import type * as Api from "../../transport/Api.ts"
import { isRetryable } from "../../transport/api/backoff.ts"
import { hasStatus, isMissingRoute } from "../../transport/api/replies.ts"
import { isSilence } from "../../transport/pool/failures.ts"
import type { Background } from "../background.ts"
import type * as Lifetime from "../Lifetime.ts"
import { retryAfterPoll } from "./answers.ts"
import { defaultHttpTimeout, pollDelay } from "./poll.ts"

const acknowledgeTimeout = 5000
const shortestGap = 250
const longestBackoff = 10_000
const strayBadRequests = 3
/** About five minutes of attempts. The next sample starts them again. */
const mostRefusals = 32
const probeAfter = 5000

/** The size of a result that is ready. Undefined if the caller must poll its future to learn that. */
type Readiness = number | undefined

export interface BatchedPoller {
  /** Called before a sample is submitted, since its completion may arrive before the reply to its submission. */
  readonly enter: () => void
  /** Registers a request at once. The Effect waits for it. */
  readonly ready: (requestId: string) => Effect.Effect<Readiness>
  /** Lets the server drop a result. */
  readonly retrieved: (requestId: string) => void
  /** Called when a sample call ends. `unfinished` is given if the server may still be working on it. */
  readonly leave: (unfinished: { readonly requestId?: string | undefined } | undefined) => void
}

interface PollerServices {
  readonly api: Api.Service
  readonly background: Background
  readonly clock: Clock.Clock
  readonly dynamicFlags: () => Wire.DynamicConfig
  readonly lifetime: Lifetime.Service
}

/** `identifier` is what the log calls the sampler. A `cloneId` above 0 marks a sampler in another client's session. */
export const makeBatchedPoller = (
  { api, background, clock, dynamicFlags, lifetime }: PollerServices,
  samplingSessionId: string,
  cloneId: number,
  identifier: string
): BatchedPoller => {
  const target = { type: "sampling_session", sampling_session_id: samplingSessionId, cloned_sampler_id: cloneId }
  const isJoined = cloneId !== 0
  /** Oldest first. */
  const waiters = new Map<string, (readiness: Readiness) => void>()
  /** Completions that arrived before their waiter. */
  const unclaimed = new Map<string, number>()
  /** Requests whose completion is still to come, and that have no waiter. */
  const expected = new Map<string, "polled singly" | "fetched" | "abandoned">()
  const retrieved = new Set<string>()
  const changed = Effect.unsafeMakeLatch()
  let cursor = 0
  let acknowledgedCursor = 0
  let calls = 0
  let isRunning = false
  /** Set once the server has refused a long poll. From then on, this loop only acknowledges. */
  let pollsSingly = false
  let probeId: string | undefined
  let drain: { until: number; isPollDue: boolean; hasUnknownIds: boolean } | undefined
  let failures = 0
  let refusals = 0
  let notBefore = 0

  const now = (): number => monotonicMillis(clock)

  const startDraining = (seconds: number, isIdUnknown: boolean): void => {
    drain = { until: now() + seconds * 1000, isPollDue: true, hasUnknownIds: isIdUnknown || !!drain?.hasUnknownIds }
  }

  const handOver = (requestId: string): void => {
    expected.set(requestId, "polled singly")
    waiters.get(requestId)?.(undefined)
    waiters.delete(requestId)
  }

  /** Returns the id of an abandoned sample that failed, if there is one. */
  const deliver = (reply: Wire.Completions): string | undefined => {
    let failedId: string | undefined
    cursor = reply.cursor
    for (const { requestId, responsePayloadUncompressedSize, state } of reply.completions) {
      const size = responsePayloadUncompressedSize ?? 0
      if (state === "failed" && expected.get(requestId) === "abandoned") failedId = requestId
      const wake = waiters.get(requestId)
      waiters.delete(requestId)
      if (wake !== undefined) wake(size)
      else if (!expected.delete(requestId) && calls > 0) unclaimed.set(requestId, size)
    }
    return failedId
  }

  const giveUp = (): void => {
    acknowledgedCursor = cursor
    retrieved.clear()
    expected.clear()
    drain = undefined
  }

  const onFailure = (error: ApiError, isHeld: boolean): Effect.Effect<void> => {
    if (hasStatus(error, 408) || (isHeld && isSilence(error))) {
      notBefore = now() + (retryAfterPoll(error) ?? shortestGap)
      return Effect.void
    }
    const isTransient = isRetryable(error, failures) || (!isHeld && hasStatus(error, 402))
    const mayBeStray = hasStatus(error, 400) && refusals < strayBadRequests
    refusals = isTransient ? 0 : refusals + 1
    const backoff = mayBeStray ? 1000 : Math.min(pollDelay(failures), longestBackoff)
    notBefore = now() + (retryAfterPoll(error) ?? backoff)
    failures++
    // When we close our own session, finishing it comes next and makes acknowledging needless.
    const isLastTry = lifetime.isClosed() && !(isJoined && (isTransient || mayBeStray))
    if (isLastTry || refusals > mostRefusals || hasStatus(error, 410)) giveUp()
    if (isTransient) return api.notices.retrying(`polls for ${identifier}`, error, failures - 1)
    if (mayBeStray || pollsSingly) return Effect.void
    pollsSingly = true
    for (const requestId of waiters.keys()) handOver(requestId)
    const log = isMissingRoute(error) || hasStatus(error, 410) ? Effect.logDebug : Effect.logWarning
    return log(`Batched polling was refused for ${identifier}, so each sample is polled: ${formatError(error)}`)
  }

  /** One request. If `isHeld`, the server holds it until a sample completes. */
  const ask = (isHeld: boolean): Effect.Effect<void> =>
    Effect.suspend(() => {
      const [askedAt, sentCursor, ids, sentDrain] = [now(), cursor, [...retrieved], drain]
      const call = api.json(Wire.Completions, {
        method: "POST",
        route: "retrieve_futures",
        body: { target, prev_cursor: sentCursor, timeout: isHeld ? undefined : 0, retrieved_request_ids: ids },
        pool: "futures",
        timeout: isHeld ? defaultHttpTimeout : acknowledgeTimeout,
        maxRetries: 0,
        longPoll: true,
        background: !isHeld,
        owner: target
      })
      return Effect.matchEffect(call, {
        onFailure: (error) => onFailure(error, isHeld),
        onSuccess: (reply) => {
          failures = refusals = 0
          acknowledgedCursor = sentCursor
          for (const id of ids) retrieved.delete(id)
          if ((isHeld || lifetime.isClosed()) && reply.completions.length === 0) notBefore = askedAt + shortestGap
          const failedId = deliver(reply)
          if (drain !== undefined && drain === sentDrain) {
            drain.isPollDue = false
            if (askedAt >= drain.until)
              for (const [id, state] of expected) if (state !== "polled singly") expected.delete(id)
            if (askedAt >= drain.until || (expected.size === 0 && !drain.hasUnknownIds)) drain = undefined
          }
          // A sample that we cancelled is reported as failed too.
          if (failedId === undefined || dynamicFlags().sampleCancelEnabled) return Effect.void
          return api.notices.warn(
            "abandoned",
            () => `The abandoned sample ${failedId} of ${identifier} failed on the server`
          )
        }
      })
    })

  const untilChange = (effect: Effect.Effect<void>): Effect.Effect<void> => Effect.raceFirst(effect, changed.await)

  /** What to do next, or undefined if there is nothing. Only a wait with a waiter keeps the process alive. */
  const nextStep = (): Effect.Effect<void> | undefined => {
    changed.unsafeClose()
    const isClosing = lifetime.isClosed()
    const mustAcknowledge = cursor !== acknowledgedCursor || retrieved.size > 0 || drain?.isPollDue === true
    const mustHold = waiters.size > 0 || (isClosing && isJoined && drain !== undefined && expected.size > 0)
    if (!mustHold && !mustAcknowledge && (drain === undefined || isClosing)) return undefined
    const pause = Math.ceil(notBefore - now())
    if (pause > 0 && (isJoined || !isClosing)) return untilChange(mustHold ? Effect.sleep(pause) : idleSleep(pause))
    if (mustHold) return untilChange(ask(!pollsSingly))
    if (!mustAcknowledge) {
      const period = Math.max(dynamicFlags().sampleDrainAfterCancelPeriodSec * 1000, shortestGap)
      return untilChange(
        Effect.map(idleSleep(period), () => {
          if (drain !== undefined) drain.isPollDue = true
        })
      )
    }
    // While calls are running, one of them will usually carry the acknowledgement along with its own.
    const grace = calls > 0 ? untilChange(idleSleep(shortestGap)) : Effect.void
    return Effect.flatMap(grace, () => (waiters.size > 0 ? Effect.void : ask(false)))
  }

  /** The batched route reports no queue state. So a sample that takes long is polled singly, to hear of a pause. */
  const probe: Effect.Effect<never> = Effect.forever(
    Effect.suspend(() => {
      const [oldest] = waiters.keys()
      return Effect.map(idleSleep(oldest === undefined ? probeAfter / 5 : probeAfter), () => {
        if (oldest === undefined || probeId !== undefined || !waiters.has(oldest)) return
        probeId = oldest
        handOver(oldest)
        if (waiters.size === 0) wake()
      })
    })
  )

  const loop: Effect.Effect<void> = Effect.suspend(() => {
    const step = nextStep()
    isRunning = step !== undefined
    return step === undefined ? Effect.void : Effect.flatMap(step, () => loop)
  })

  const vitalFor = `acknowledge the samples of ${identifier}. The session that owns it may fail without that`

  const wake = (): void => {
    changed.unsafeOpen()
    if (isRunning) return
    isRunning = true
    const run = Effect.zipRight(Effect.fork(probe), loop)
    background.start(run, { onClosing: changed.unsafeOpen.bind(changed), vitalFor: isJoined ? vitalFor : undefined })
  }

  return {
    enter: () => {
      calls++
    },
    ready: (requestId) => {
      const size = unclaimed.get(requestId)
      if (unclaimed.delete(requestId)) return Effect.succeed(size)
      const { settle, wait } = makeOutcome<Readiness, never>()
      waiters.set(requestId, (readiness) => settle(Exit.succeed(readiness)))
      if (pollsSingly) handOver(requestId)
      else if (waiters.size === 1) wake()
      return wait
    },
    retrieved: (requestId) => {
      retrieved.add(requestId)
      if (requestId === probeId) probeId = undefined
      if (!expected.has(requestId)) return
      expected.set(requestId, "fetched")
      startDraining(dynamicFlags().sampleDrainAfterCancelDurationSec ?? 0, false)
    },
    leave: (unfinished) => {
      if (unfinished !== undefined) {
        const { requestId } = unfinished
        const isExpected = requestId !== undefined && (waiters.delete(requestId) || expected.delete(requestId))
        const seconds = dynamicFlags().sampleDrainAfterCancelDurationSec
        if (requestId === probeId) probeId = undefined
        if (isExpected && seconds !== null) expected.set(requestId, "abandoned")
        if ((isExpected || requestId === undefined) && seconds !== null) startDraining(seconds, !isExpected)
      }
      if (--calls === 0) unclaimed.clear()
      if (waiters.size === 0) wake()
    }
  }
}
