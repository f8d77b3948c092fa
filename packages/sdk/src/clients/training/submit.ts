/** Submits an operation that the server queues, and waits for its result. */
import { Wire } from "@tinkex/protocol"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type { ApiError } from "../../core/errors.ts"
import { flatMapNow } from "../../core/fibers.ts"
import { poll, type PollError, type Polling, type PollRequest, type ResultForm } from "../../session/polling/poll.ts"
import type { Watch } from "../../session/polling/watch.ts"
import type { Call } from "../../transport/Api.ts"
import { decodeReply, hasStatus, isRefusal } from "../../transport/api/replies.ts"

/** Refusals that came after an attempt with an unknown outcome. */
const refusedResends = new WeakSet<object>()

/** Whether the server may have accepted a submission that failed with this error. */
export const mayHaveLanded = (error: unknown): boolean =>
  !isRefusal(error) ||
  hasStatus(error, 408) ||
  (error instanceof Error && refusedResends.has(Cause.originalError(error)))

/** Succeeds once the server has accepted the call, with the wait for its result. The wait does not keep the body. */
export const submit = <A>(
  polling: Polling,
  watch: Watch,
  form: ResultForm<A>,
  { check, ...call }: Omit<Call, "method"> & Pick<PollRequest<A>, "check">
): Effect.Effect<Effect.Effect<A, PollError>, ApiError> =>
  Effect.suspend(() => {
    const { route, sdkMethod } = call
    let isInDoubt = false
    const isFinal = (error: ApiError): boolean => {
      if (isInDoubt) refusedResends.add(Cause.originalError(error))
      isInDoubt ||= mayHaveLanded(error)
      return call.isFinal?.(error) === true
    }
    return Effect.flatMap(polling.api.call({ method: "POST", expectJson: true, ...call, isFinal }), (reply) =>
      flatMapNow(decodeReply(route, Wire.FutureRef, reply), ({ requestId }) =>
        Effect.succeed(awaitResult(polling, watch, { requestId, form, check, sdkMethod, submitTime: reply.elapsed }))
      )
    )
  })

const awaitResult = <A>(
  polling: Polling,
  watch: Watch,
  request: Omit<PollRequest<A>, "watch" | "wait">
): Effect.Effect<A, PollError> =>
  watch.during(request.form.requestType, (wait) => poll(polling, { watch, wait, ...request }))
