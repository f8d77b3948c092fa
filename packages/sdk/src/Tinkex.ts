/** The one place where the layers are wired together. */
import { refusingEffect4 } from "@tinkex/protocol/internal"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Layer from "effect/Layer"
import * as ManagedRuntime from "effect/ManagedRuntime"
import * as Scope from "effect/Scope"
import * as RestClient from "./clients/RestClient.ts"
import * as ServiceClient from "./clients/ServiceClient.ts"
import * as Config from "./core/Config.ts"
import { applyLogLevel } from "./core/config/logLevel.ts"
import type { TinkerError } from "./core/errors.ts"
import * as Metrics from "./core/Metrics.ts"
import * as Telemetry from "./core/Telemetry.ts"
import { checking, checkOptions } from "./core/Validate.ts"
import * as RecoveryExecutor from "./recovery/RecoveryExecutor.ts"
import * as RecoveryMonitor from "./recovery/RecoveryMonitor.ts"
import * as Lifetime from "./session/Lifetime.ts"
import * as Session from "./session/Session.ts"
import * as SessionManager from "./session/SessionManager.ts"
import * as TelemetryReporter from "./session/TelemetryReporter.ts"
import * as Api from "./transport/Api.ts"
import * as Sender from "./transport/api/sender.ts"
import * as Handshake from "./transport/Handshake.ts"
import * as HttpPool from "./transport/HttpPool.ts"
import * as RateLimiter from "./transport/RateLimiter.ts"

/** The services that need no session. */
type Connection =
  | Config.Config
  | Telemetry.Telemetry
  | Metrics.Metrics
  | HttpPool.HttpPool
  | Handshake.Handshake
  | Api.Api
  | SessionManager.SessionManager

/** What a session is built on. */
type Transport = Config.Config | HttpPool.HttpPool

/** What `layerSession` provides. */
export type SessionServices = Exclude<Connection, Transport> | Session.Session

/** What `layerClients` provides. */
export type ClientServices =
  Lifetime.Lifetime | RestClient.RestClient | ServiceClient.ServiceClient | RecoveryExecutor.RecoveryExecutor

/** What `layerRest` provides. */
export type RestServices = Connection | Lifetime.Lifetime | RestClient.RestClient

/** The services of a session. */
type Clients =
  | RestServices
  | RateLimiter.RateLimiter
  | Session.Session
  | TelemetryReporter.TelemetryReporter
  | ServiceClient.ServiceClient

/** What `layer` provides. */
export type Services = Clients | RecoveryExecutor.RecoveryExecutor | RecoveryMonitor.RecoveryMonitor

/** Replacements for single layers. Each is given the services that the one it replaces is built on. */
export interface Layers {
  /** With this, the options are not read. */
  readonly config?: Layer.Layer<Config.Config, TinkerError> | undefined
  /** An event bus that was made earlier, with its handlers. */
  readonly telemetry?: Layer.Layer<Telemetry.Telemetry, TinkerError, Config.Config> | undefined
  readonly httpPool?: Layer.Layer<HttpPool.HttpPool, TinkerError, Config.Config> | undefined
  readonly rateLimiter?: Layer.Layer<RateLimiter.RateLimiter, TinkerError, Connection> | undefined
  readonly telemetryReporter?:
    Layer.Layer<TelemetryReporter.TelemetryReporter, TinkerError, Connection | Session.Session> | undefined
  readonly recoveryExecutor?: Layer.Layer<RecoveryExecutor.RecoveryExecutor, TinkerError, Clients> | undefined
  readonly recoveryMonitor?:
    Layer.Layer<RecoveryMonitor.RecoveryMonitor, TinkerError, Clients | RecoveryExecutor.RecoveryExecutor> | undefined
}

/** Services that are being built, into the scope of one layer. */
type Building<A, R> = Effect.Effect<Context.Context<A>, TinkerError, R | Scope.Scope>

type Step<B, R2> = <A, R>(base: Building<A, R>) => Building<A | B, R | Exclude<R2, A>>

/**
 * Builds `next` on `base`. Services are built in sequence, so that they close in reverse order and in the closing
 * fiber, which can then be interrupted. `Layer.provideMerge` would do the same with seven layers for each.
 */
const extend =
  <B, R2>(next: Building<B, R2>): Step<B, R2> =>
  (base) =>
    Effect.flatMap(base, (built) => Effect.map(Effect.provide(next, built), (added) => Context.merge(built, added)))

/** Each layer is built afresh, so that two clients share nothing. */
const add = <B, R2>(layer: Layer.Layer<B, TinkerError, R2>): Step<B, R2> => extend<B, R2>(Layer.build(layer))

/**
 * For a service that cannot be swapped, since building a layer takes Effect over a hundred steps. It has a scope of its
 * own, as a layer would, so that what it starts later still closes in its turn.
 */
const addService = <B, S, R2>(
  tag: Context.Tag<B, S>,
  make: Effect.Effect<S, TinkerError, R2 | Scope.Scope>
): Step<B, R2> =>
  extend<B, R2>(
    Effect.scopeWith((scope) => Scope.fork(scope, ExecutionStrategy.sequential)).pipe(
      Effect.flatMap((own) => Scope.extend(make, own)),
      Effect.map((service) => Context.make(tag, service))
    )
  )

const nothing: Building<never, never> = Effect.succeed(Context.empty())

/** Everything between the transport and a session. */
const connection = (
  telemetry: Layers["telemetry"] = Telemetry.layer
): Building<Exclude<Connection, Transport>, Transport> =>
  Effect.zipRight(applyLogLevel, nothing).pipe(
    add(telemetry),
    addService(Metrics.Metrics, Metrics.make),
    addService(Sender.Sender, Sender.make),
    addService(Handshake.Handshake, Handshake.make),
    addService(Api.Api, Api.make),
    addService(SessionManager.SessionManager, SessionManager.make)
  )

const session = (telemetry?: Layers["telemetry"]): Building<SessionServices, Transport> =>
  connection(telemetry).pipe(extend(Session.open))

const rest: Building<Lifetime.Lifetime | RestClient.RestClient, Connection> = nothing.pipe(
  addService(Lifetime.Lifetime, Lifetime.scoped),
  addService(RestClient.RestClient, RestClient.make)
)

const clients = (
  executor: Layers["recoveryExecutor"] = RecoveryExecutor.layer()
): Building<ClientServices, Exclude<Clients, ClientServices>> =>
  rest.pipe(addService(ServiceClient.ServiceClient, ServiceClient.make), add(executor))

/** The session, with its event bus and metrics, over a `Config` and an `HttpPool`. Closing it finishes the session. */
export const layerSession: Layer.Layer<SessionServices, TinkerError, Transport> = refusingEffect4(
  Layer.scopedContext(session())
)

/** The service client, the REST client and the recovery executor, over `layerSession`, a limiter and a reporter. */
export const layerClients: Layer.Layer<
  ClientServices,
  TinkerError,
  Transport | SessionServices | RateLimiter.RateLimiter | TelemetryReporter.TelemetryReporter
> = refusingEffect4(Layer.fresh(Layer.scopedContext(clients())))

const swappable = {
  config: Config.Config,
  telemetry: Telemetry.Telemetry,
  httpPool: HttpPool.HttpPool,
  rateLimiter: RateLimiter.RateLimiter,
  telemetryReporter: TelemetryReporter.TelemetryReporter
}

const layerNames = [...Object.keys(swappable), "recoveryExecutor", "recoveryMonitor"]

/** The ready-made layers take no service from outside, so that a client inside another's program shares nothing. */
const warnOfUnused = (layers: Layers): Effect.Effect<void> =>
  Effect.contextWithEffect((outer: Context.Context<never>) => {
    const has = ({ key }: { readonly key: string }): boolean => outer.unsafeMap.has(key)
    const given = Object.entries(layers).flatMap(([name, swap]) => (swap === undefined ? [] : [name]))
    const unused = Object.entries(swappable).filter(([name, tag]) => has(tag) && !given.includes(name))
    if (has(Api.Api) || unused.length === 0) return Effect.void
    const names = unused.map(([name]) => name).join(", ")
    return Effect.logWarning(
      `Tinkex.layer does not use the layers that are provided to it. Pass them as Tinkex.layer(options, { ${names} }), ` +
        "or wire the parts yourself with Tinkex.layerSession and Tinkex.layerClients."
    )
  })

/** `services` over the settings. Those are not fresh: a config that the caller shares between clients is resolved once. */
const configured = <A>(
  options: Config.Options | undefined,
  layers: Layers,
  services: Building<A, Config.Config>
): Layer.Layer<A | Config.Config, TinkerError> => {
  const checked = Effect.flatMap(
    checking(() => checkOptions("layers", layers, layerNames)),
    () => warnOfUnused(layers)
  )
  const config = Layer.unwrapEffect(Effect.as(checked, layers.config ?? Config.layer(options)))
  const over = (settings: Context.Context<Config.Config>): Layer.Layer<A | Config.Config, TinkerError> =>
    Layer.scopedContext(Effect.map(Effect.provide(services, settings), Context.merge(settings)))
  return refusingEffect4(Layer.flatMap(config, over))
}

/** The whole SDK. Building it opens a session, and closing it finishes that session. */
export const layer = (options?: Config.Options, layers: Layers = {}): Layer.Layer<Services, TinkerError> =>
  configured(
    options,
    layers,
    nothing.pipe(
      add(layers.httpPool ?? HttpPool.layer),
      extend(session(layers.telemetry)),
      add(layers.rateLimiter ?? RateLimiter.layer),
      add(layers.telemetryReporter ?? TelemetryReporter.layer()),
      extend(clients(layers.recoveryExecutor)),
      add(layers.recoveryMonitor ?? RecoveryMonitor.layer())
    )
  )

/** Only the REST client. It opens no session, and sends nothing until its first call. */
export const layerRest = (
  options?: Config.Options,
  layers: Pick<Layers, "config" | "telemetry" | "httpPool"> = {}
): Layer.Layer<RestServices, TinkerError> =>
  configured(
    options,
    layers,
    nothing.pipe(add(layers.httpPool ?? HttpPool.layer), extend(connection(layers.telemetry)), extend(rest))
  )

/** `layer` as a runtime, for a program that is not all Effect. Disposing it counts as a success. */
export const runtime = (
  options?: Config.Options,
  layers?: Layers
): ManagedRuntime.ManagedRuntime<Services, TinkerError> => ManagedRuntime.make(layer(options, layers))
