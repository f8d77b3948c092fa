/** Closes a service client: after a success it first lets the queued training calls finish. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { ApiConnectionError, formatError, type TinkerError } from "../../core/errors.ts"
import { now } from "../../core/timers.ts"
import { checking } from "../../core/Validate.ts"
import { checkFinishOptions } from "../../session/finishReason.ts"
import { heartbeatCall } from "../../session/heartbeat.ts"
import { interruptedStopTimeout } from "../../session/reporter/options.ts"
import type * as Session from "../../session/Session.ts"
import type { FinishOptions } from "../../session/SessionManager.ts"
import type * as TelemetryReporter from "../../session/TelemetryReporter.ts"
import type { ClientContext } from "../clientContext.ts"

const longestOutage = 5000
const checkInterval = 250
const probeTimeout = 1000
const noticeAfter = 3000

/**
 * Fails once the server has not answered for 5 s. It sends its own probes, because the calls may be in a long back-off.
 */
const untilUnreachable = ({ api, sessionId }: ClientContext): Effect.Effect<never, ApiConnectionError> =>
  Effect.gen(function* () {
    let reachableAt = yield* now
    while (true) {
      const left = reachableAt + longestOutage - (yield* now)
      if (api.outage() !== undefined && left > 0) {
        yield* Effect.ignore(api.call(heartbeatCall(sessionId, Math.min(probeTimeout, Math.ceil(left)))))
      }
      const cause = api.outage()
      if (cause === undefined) reachableAt = yield* now
      else if ((yield* now) - reachableAt >= longestOutage) {
        const message = `Closed before the queued training calls had finished, after 5s with no reply from the server. Resume from your last checkpoint. ${formatError(cause)}`
        return yield* new ApiConnectionError({ message, cause })
      }
      yield* Effect.sleep(checkInterval)
    }
  })

const drain = (context: ClientContext): Effect.Effect<void, ApiConnectionError> =>
  Effect.suspend(() => {
    const { unfinished } = context
    if (unfinished.size === 0) return Effect.void
    const finished = unfinished.untilLeft()
    const notice = Effect.delay(
      Effect.logInfo("Waiting for the queued training calls to finish before closing"),
      noticeAfter
    )
    const watchdog = Effect.zipRight(Effect.fork(notice), untilUnreachable(context))
    return Effect.interruptible(Effect.raceFirst(finished, watchdog))
  })

/**
 * The first call closes the client, and later calls wait for it. One whose reason is not `success` also ends any
 * waiting.
 */
export const makeClose = (
  context: ClientContext,
  session: Session.Service,
  reporter: TelemetryReporter.Service
): ((options?: FinishOptions) => Effect.Effect<void, TinkerError>) => {
  const { background, lifetime } = context
  const closed = Effect.unsafeMakeLatch()
  const hurry = Effect.unsafeMakeLatch()
  let hasBegun = false
  let overridden: FinishOptions | undefined

  /** Without `options`, the server is known to be gone, and is told nothing more. */
  const end = Effect.fnUntraced(function* (options: FinishOptions | undefined) {
    const mayWait = options !== undefined && options.reason !== "interrupted"
    const farewell =
      options === undefined
        ? Effect.zipRight(background.abandon, session.abandon)
        : Effect.ensuring(background.finish(mayWait), session.finish(options))
    yield* lifetime.close
    // Side by side, so that a dead server costs one timeout and not two.
    const stopping = yield* Effect.forkDaemon(reporter.stop(mayWait ? undefined : options ? interruptedStopTimeout : 0))
    const leaving = yield* Effect.forkDaemon(farewell)
    // Interrupting the farewell only cuts its long waits. Its first attempts are always made.
    const done = Effect.all([Fiber.interrupt(leaving), Fiber.await(stopping), closed.open])
    const wait: Effect.Effect<unknown> = mayWait
      ? Effect.interruptible(Effect.raceFirst(Fiber.await(leaving), hurry.await))
      : Fiber.await(leaving)
    yield* Effect.ensuring(wait, done)
  })

  const closeNow = (options: FinishOptions): Effect.Effect<void, ApiConnectionError> => {
    if (options.reason !== "success") return Effect.asVoid(end(options))
    const wait = Effect.suspend(() =>
      context.unfinished.size === 0 ? Effect.void : Effect.interruptible(Effect.raceFirst(drain(context), hurry.await))
    )
    return Effect.onExit(wait, (exit) => {
      if (Exit.isSuccess(exit)) return end(overridden ?? options)
      return end(Cause.isInterruptedOnly(exit.cause) ? { reason: "interrupted" } : undefined)
    })
  }

  const close = ({ detail, reason = "success" }: FinishOptions): Effect.Effect<void, ApiConnectionError> =>
    Effect.uninterruptibleMask((restore) => {
      if (hasBegun) {
        if (reason === "success") return restore(closed.await)
        overridden ??= { reason, detail }
        return Effect.zipRight(hurry.open, restore(closed.await))
      }
      hasBegun = true
      lifetime.beginClosing()
      return closeNow({ reason, detail })
    })

  return (options = {}) =>
    Effect.flatMap(
      checking(() => checkFinishOptions("close", options)),
      close
    )
}
