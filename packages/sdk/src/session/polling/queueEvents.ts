import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type { Settings } from "../../core/Config.ts"
import { messageOf } from "../../core/errors.ts"
import type * as Telemetry from "../../core/Telemetry.ts"
import type * as Api from "../../transport/Api.ts"
import type { QueueReport } from "./answers.ts"
import type { Watch } from "./watch.ts"

interface Services {
  readonly api: Pick<Api.Service, "sessionId">
  readonly config: Settings
  readonly telemetry: Telemetry.Service
}

/** Emits a change of queue state, and tells the client's observer. */
export const announceQueueState = (
  { api, config, telemetry }: Services,
  { observer }: Watch,
  { reason, state }: QueueReport,
  about: Readonly<Record<string, unknown>>
): Effect.Effect<void> => {
  const metadata = {
    ...config.userMetadata,
    ...about,
    sessionId: api.sessionId,
    queueState: state,
    queueStateReason: reason
  }
  // The event is about a request, and a submission that was refused has no id.
  if ("requestId" in about) telemetry.emit("tinkex.queue.state_change", {}, metadata)
  if (observer === undefined) return Effect.void
  const crashed = (error: unknown): Effect.Effect<void> =>
    Effect.logWarning(`QueueStateObserver ${observer.name || "(anonymous)"} crashed: ${messageOf(error)}`)
  try {
    const result = observer(state, metadata)
    if (Effect.isEffect(result)) {
      // The observer's type cannot say what it needs. A missing service is a defect, and is logged like any other.
      const observe = result as Effect.Effect<unknown, unknown>
      return Effect.catchAllCause(Effect.asVoid(observe), (cause) => crashed(Cause.squash(cause)))
    }
    if (!(result instanceof Promise)) return Effect.void
    // Not awaited: a slow observer must not hold up the poll.
    const outcome = result.then(() => Effect.void, crashed)
    return Effect.asVoid(Effect.forkDaemon(Effect.flatten(Effect.promise(() => outcome))))
  } catch (error) {
    return crashed(error)
  }
}
