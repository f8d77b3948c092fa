/** Makes one call: its attempts, their retries and the events around them. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import { Config } from "../../core/Config.ts"
import { type ApiError, type ApiStatusError, messageOf } from "../../core/errors.ts"
import { bracket, onFailure } from "../../core/fibers.ts"
import { scrubber } from "../../core/scrubber.ts"
import { redactedText } from "../../core/secrets.ts"
import { Telemetry } from "../../core/Telemetry.ts"
import { isHeard } from "../../core/telemetry/audience.ts"
import { idleSleep, monotonicMillis } from "../../core/timers.ts"
import { HttpPool, type HttpRequest, type HttpResponse, type TransportError } from "../HttpPool.ts"
import { builtInCarriers } from "../pool/nodeDrivers.ts"
import { httpSchedule, isRetryable, type Step } from "./backoff.ts"
import type { Call, Credential, Reply } from "./call.ts"
import { describeRequest, describeResponse } from "./dump.ts"
import { makeNotices, type Notices } from "./notices.ts"
import { remedyFor } from "./remedies.ts"
import { hasStatus, jsonOf, statusError } from "./replies.ts"
import { makePreparer, type Prepared, traceHeaders } from "./request.ts"
import { retryLoop } from "./retryLoop.ts"

const billingRecheck = 5000

/** The credential and session that a call is made with. */
export interface Caller {
  readonly credential: Credential
  /** How long a 402 is waited out, in milliseconds. */
  readonly billingPause: number
  readonly sessionId?: string | undefined
}

/** Makes one HTTP attempt. */
export type Carrier = (request: HttpRequest) => Effect.Effect<HttpResponse, TransportError>

export interface Service {
  readonly send: (call: Call, caller: Caller, carry?: Carrier) => Effect.Effect<Reply, ApiError>
  readonly notices: Notices
  readonly scrub: (text: string) => string
  /**
   * Whether the transport is known to be done with a request's bytes once it has a reply. One of the user's may keep them.
   * @internal
   */
  readonly forgetsBodies: boolean
  /** The latest attempt's failure, if it got no reply. */
  readonly outage: () => TransportError | undefined
}

export class Sender extends Context.Tag("tinkex/Sender")<Sender, Service>() {}

type Attempt = Effect.Effect<Reply, ApiError>

/** A call that is under way. */
interface Sending extends Prepared {
  readonly call: Call
  readonly caller: Caller
  readonly carry: Carrier
  readonly startedAt: number
  retryCount: number
}

const logRetry = ({ delay, error, retries }: Step, maxRetries: number): Effect.Effect<void> =>
  Effect.logDebug(
    error._tag === "ApiStatusError"
      ? `Retrying request (attempt ${retries + 1}${retries < maxRetries ? `/${maxRetries}` : ""}) status=${error.status} delay=${delay}ms`
      : `Retrying after ${error.message} delay=${delay}ms`
  )

export const make: Effect.Effect<Service, never, Config | HttpPool | Telemetry> = Effect.gen(function* () {
  const config = yield* Config
  const pool = yield* HttpPool
  const telemetry = yield* Telemetry
  const clock = yield* Effect.clock
  const scrub = scrubber(config)
  const prepare = makePreparer(config)
  const notices = makeNotices(config.baseUrl, clock)
  let outage: TransportError | undefined

  const retryPeriodOf = (call: Call): number | undefined =>
    call.maxRetries === undefined ? config.retryPeriod : undefined

  const dumping = (carry: Carrier, request: HttpRequest, attempt: number): ReturnType<Carrier> =>
    Effect.logInfo(describeRequest(request, attempt, scrub)).pipe(
      Effect.zipRight(carry(request)),
      Effect.tap((response) => Effect.logInfo(describeResponse(request, response, scrub)))
    )

  const refusal = (request: HttpRequest, response: HttpResponse): ApiStatusError => {
    // A credential that was issued after start-up is not among the secrets that `scrub` knows.
    const sent = [request.headers["x-api-key"], request.headers["authorization"]?.replace(/^Bearer /, "")]
    const scrubAll = (text: string): string =>
      sent.reduce<string>(
        (rest, key) => (key && key.length >= 8 ? rest.replaceAll(key, redactedText) : rest),
        scrub(text)
      )
    return statusError(response, scrubAll, clock.unsafeCurrentTimeMillis(), (said) =>
      remedyFor(request, response.status, said)
    )
  }

  const read = ({ call, retryCount, startedAt }: Sending, request: HttpRequest, response: HttpResponse): Attempt => {
    const { body, headers, status } = response
    if (status >= (call.allowRedirect ? 400 : 300)) return Effect.fail(refusal(request, response))
    const parsed = call.expectJson && status < 300 ? jsonOf(call.route, response) : undefined
    if (parsed?._tag === "Left") return Effect.fail(parsed.left)
    const elapsed = monotonicMillis(clock) - startedAt
    return Effect.succeed({ status, headers, body, json: parsed?.right, retryCount, elapsed })
  }

  const exchange = (sending: Sending, token: string): Attempt => {
    const { carry, retryCount } = sending
    const request = sending.signed(token)
    return Effect.flatMap(config.dumpHeaders ? dumping(carry, request, retryCount) : carry(request), (response) => {
      outage = undefined
      const outcome = read(sending, request, response)
      const note = response.headers["x-deprecation-note"]
      if (!note) return outcome
      return Effect.zipRight(notices.deprecated(scrub(note), response.headers["x-deprecation-level"]), outcome)
    })
  }

  const noteOutage = (call: Call, error: TransportError): Attempt => {
    if (call.longPoll && error._tag === "ApiTimeoutError") return Effect.fail(error)
    outage = error
    return call.background || !isRetryable(error)
      ? Effect.fail(error)
      : Effect.zipRight(notices.noReply(error, retryPeriodOf(call) !== undefined), Effect.fail(error))
  }

  const waitOutBilling = (sending: Sending, error: ApiError): Attempt => {
    const { call, caller } = sending
    if (!hasStatus(error, 402) || call.failOnBilling || call.background) return Effect.fail(error)
    return notices.billingBlocked(error, caller.billingPause).pipe(
      Effect.zipRight(Effect.sleep(billingRecheck)),
      Effect.flatMap(() => attempt(sending))
    )
  }

  const signedWith = (sending: Sending, token: string, mayReplace: boolean): Attempt =>
    onFailure(exchange(sending, token), (error) => {
      if (error._tag === "ApiConnectionError" || error._tag === "ApiTimeoutError")
        return noteOutage(sending.call, error)
      const { replace } = sending.caller.credential
      if (!mayReplace || replace === undefined || !hasStatus(error, 401)) return waitOutBilling(sending, error)
      return Effect.matchEffect(replace(token), {
        onSuccess: (fresh) => signedWith(sending, fresh, false),
        onFailure: (error) => waitOutBilling(sending, error)
      })
    })

  const attempt = (sending: Sending): Attempt =>
    Effect.flatMap(sending.caller.credential.current, (token) => signedWith(sending, token, true))

  const attempts = (sending: Sending): Attempt => {
    const { call } = sending
    const maxRetries = call.maxRetries ?? config.maxRetries
    if (maxRetries === 0) return attempt(sending)
    return retryLoop(attempt(sending), {
      schedule: () => httpSchedule({ ...config, maxRetries, retryPeriod: retryPeriodOf(call) }),
      sleep: call.background ? idleSleep : undefined,
      isFinal: (error) => call.isFinal?.(error) === true,
      onRetry: (step) => {
        sending.retryCount++
        const notice = call.background ? Effect.void : notices.retrying(sending.path, step.error, step.retries)
        return Effect.zipRight(logRetry(step, maxRetries), notice)
      }
    })
  }

  const metadataOf = ({ call, caller, path }: Sending): Record<string, unknown> => {
    const metadata: Record<string, unknown> = Object.assign({}, config.userMetadata, call.metadata)
    metadata["method"] = call.method.toLowerCase()
    metadata["path"] = path
    metadata["poolType"] = call.pool
    metadata["baseUrl"] = config.baseUrl
    metadata["sessionId"] = call.background ? undefined : caller.sessionId
    return metadata
  }

  const end = (sending: Sending, exit: Exit.Exit<Reply, ApiError>): void => {
    const duration = Exit.isSuccess(exit) ? exit.value.elapsed : monotonicMillis(clock) - sending.startedAt
    const metadata = metadataOf(sending)
    const defect = Exit.isFailure(exit) ? Cause.dieOption(exit.cause) : Option.none()
    if (Option.isNone(defect)) {
      metadata["result"] = Exit.isSuccess(exit) ? "ok" : "error"
      metadata["retryCount"] = sending.retryCount
      return telemetry.emit("tinkex.http.request.stop", { duration }, metadata)
    }
    const reason = scrub(messageOf(defect.value))
    const stacktrace = scrub(defect.value instanceof Error ? (defect.value.stack ?? "") : "")
    telemetry.emit("tinkex.http.request.exception", { duration }, { ...metadata, kind: "defect", reason, stacktrace })
  }

  const begin = (call: Call, caller: Caller, carry: Carrier, trace?: Record<string, string>): Sending => {
    const { path, signed } = prepare(call, trace)
    const sending = { call, caller, carry, path, signed, startedAt: monotonicMillis(clock), retryCount: 0 }
    if (isHeard(telemetry, "tinkex.http.request.start")) {
      telemetry.emit("tinkex.http.request.start", { systemTime: clock.unsafeCurrentTimeMillis() }, metadataOf(sending))
    }
    return sending
  }

  const send: Service["send"] = (call, caller, carry = pool.request) =>
    config.otelPropagate
      ? Effect.flatMap(Effect.option(Effect.currentParentSpan), (span) =>
          bracket(
            () => begin(call, caller, carry, Option.getOrUndefined(Option.map(span, traceHeaders))),
            attempts,
            end
          )
        )
      : bracket(() => begin(call, caller, carry), attempts, end)

  return { send, notices, scrub, forgetsBodies: builtInCarriers.has(pool.request), outage: () => outage }
})
