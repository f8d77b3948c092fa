import { Clock, Context, Effect, Exit, Scope } from "effect"
import * as Config from "../../src/core/Config.ts"
import type { ApiError } from "../../src/core/errors.ts"
import * as Telemetry from "../../src/core/Telemetry.ts"
import * as Session from "../../src/session/Session.ts"
import * as TelemetryReporter from "../../src/session/TelemetryReporter.ts"
import * as Api from "../../src/transport/Api.ts"
import { captureLogs, configOf } from "../core/kit.ts"

export type WireEvent = Record<string, unknown> & { event_data?: Record<string, unknown> }

export interface Setup {
  readonly options?: TelemetryReporter.Options
  readonly config?: Config.Options
  /** The server's answer to the nth request. */
  readonly answer?: (n: number) => Effect.Effect<unknown, ApiError>
}

/** A reporter for session `s1`, on an Api that records its calls. The test's scope ends it without waiting. */
export const startReporter = ({ answer = () => Effect.void, config, options }: Setup = {}) =>
  Effect.gen(function* () {
    const logs = captureLogs()
    const requests: Array<{ call: Api.Call; body: string; time: number }> = []
    const call = (call: Api.Call) =>
      Effect.flatMap(Clock.currentTimeMillis, (time) =>
        answer(requests.push({ call, body: call.body as string, time }) - 1)
      )
    const bus = yield* Telemetry.make
    const scope = yield* Scope.make()
    const context = Context.empty().pipe(
      Context.add(Config.Config, yield* configOf(config)),
      Context.add(Telemetry.Telemetry, bus),
      Context.add(Session.Session, { id: "s1" } as Session.Service),
      Context.add(Api.Api, { call } as unknown as Api.Service),
      Context.add(Scope.Scope, scope)
    )
    const reporter = yield* logs.provide(Effect.provide(TelemetryReporter.make(options), context))
    const close = (exit: Exit.Exit<unknown> = Exit.void) => Scope.close(scope, exit)
    yield* Effect.addFinalizer(() => Effect.zipRight(reporter.stop(0), close()))
    const batches = () => requests.map(({ body }) => (JSON.parse(body) as { events: Array<WireEvent> }).events)
    /** Flushes, and gives every event after the session's start. */
    const shipped = Effect.map(reporter.flush({ sync: true }), () => batches().flat().slice(1))
    return { reporter, bus, requests, batches, shipped, logs, close }
  })
