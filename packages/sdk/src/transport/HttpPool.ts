/** The transport: reused connections, in a pool for each origin and kind of traffic. */
import type * as HttpClient from "@effect/platform/HttpClient"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { Config } from "../core/Config.ts"
import type { Network } from "../core/config/network.ts"
import { isEdge } from "../core/platform.ts"
import { fetchDriver } from "./pool/fetchDriver.ts"
import { refusingSettings, warningOfSettings } from "./pool/ignoredSettings.ts"
import { builtInCarriers, nodeDrivers } from "./pool/nodeDrivers.ts"
import { makeService } from "./pool/routing.ts"
import type { Service } from "./pool/types.ts"

export { type Layout, layout } from "./pool/layout.ts"
export type { HttpRequest, HttpResponse, OpenResponse, PoolStatus, Service, TransportError } from "./pool/types.ts"

/** The connections of one runtime. */
export class HttpPool extends Context.Tag("tinkex/HttpPool")<HttpPool, Service>() {}

const overFetch = (network: Network, custom?: typeof fetch): Effect.Effect<Service, never, Scope.Scope> =>
  custom === undefined
    ? makeService(network, refusingSettings(network, fetchDriver(globalThis.fetch)))
    : Effect.flatMap(warningOfSettings(network, fetchDriver(custom)), (drivers) => makeService(network, drivers))

const overHttpClient = (network: Network): Effect.Effect<Service, never, Scope.Scope | HttpClient.HttpClient> =>
  Effect.promise(() => import("./pool/httpClientDriver.ts")).pipe(
    Effect.flatMap(({ httpClientDriver }) => httpClientDriver),
    Effect.flatMap((driver) => warningOfSettings(network, driver)),
    Effect.flatMap((drivers) => makeService(network, drivers))
  )

/**
 * Makes the transport that the settings name: the built-in pool, a `fetch`, or an `HttpClient` layer. Nothing is
 * connected until the first request. Closing the scope fails what is pending and closes every connection.
 */
export const make = (network: Network): Effect.Effect<Service, never, Scope.Scope> =>
  Effect.suspend(() => {
    const { httpClient } = network
    if (httpClient === "pool" && network.enableHttpPools && !isEdge) {
      return Effect.tap(makeService(network, nodeDrivers(network)), ({ request }) => builtInCarriers.add(request))
    }
    if (typeof httpClient === "string") return overFetch(network)
    if (typeof httpClient === "function") return overFetch(network, httpClient)
    return Effect.flatMap(Layer.build(httpClient), (context) => Effect.provide(overHttpClient(network), context))
  })

/** The transport that the settings name. */
export const layer: Layer.Layer<HttpPool, never, Config> = Layer.scoped(HttpPool, Effect.flatMap(Config, make))

/**
 * Sends through `fetch`, with the same pools and timeouts. The `proxy` and `ca` settings cannot be applied to it: with
 * the platform's `fetch` they fail the request, and with your own, which may apply them itself, they log a warning.
 */
export const layerFetch = (custom?: typeof fetch): Layer.Layer<HttpPool, never, Config> =>
  Layer.scoped(
    HttpPool,
    Effect.flatMap(Config, (settings) => overFetch(settings, custom))
  )

/**
 * Sends through an `HttpClient` of `@effect/platform`, with the same pools and timeouts. The client must not follow
 * redirects, which would carry the API key along. `FetchHttpClient` is told so through its `RequestInit`, so provide
 * options of your own with `Layer.provideMerge`, which lets them be seen and kept.
 */
export const layerHttpClient: Layer.Layer<HttpPool, never, Config | HttpClient.HttpClient> = Layer.scoped(
  HttpPool,
  Effect.flatMap(Config, overHttpClient)
)
