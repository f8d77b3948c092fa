/** Submits an operation that the server queues, and waits for its result. */
import { Wire } from "@tinkex/protocol"
import * as Effect from "effect/Effect"
import type { ApiError } from "../../core/errors.ts"
import { poll, type PollError, type Polling, type ResultForm } from "../../session/polling/poll.ts"
import type { Watch } from "../../session/polling/watch.ts"
import type { Call } from "../../transport/Api.ts"
import { decodeReply } from "../../transport/api/replies.ts"

/** Gives the wait for the result once the server has accepted the call. The wait keeps none of the call's body. */
export const submit = <A>(
  polling: Polling,
  watch: Watch,
  form: ResultForm<A>,
  call: Omit<Call, "method">
): Effect.Effect<Effect.Effect<A, PollError>, ApiError> => {
  const { route, sdkMethod } = call
  return Effect.flatMap(polling.api.call({ method: "POST", expectJson: true, ...call }), (reply) =>
    Effect.map(decodeReply(route, Wire.FutureRef, reply), ({ requestId }) =>
      watch.during(form.requestType, (wait) =>
        poll(polling, { requestId, form, watch, wait, sdkMethod, submitTime: reply.elapsed })
      )
    )
  )
}
