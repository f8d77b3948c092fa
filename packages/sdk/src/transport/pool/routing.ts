import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { PoolType, Settings } from "../../core/config/settings.ts"
import { bracket } from "../../core/fibers.ts"
import { Roster } from "../../core/roster.ts"
import type { Pending } from "./call.ts"
import type { Drivers } from "./driver.ts"
import { connectionError, Explained, invalidUrlError } from "./failures.ts"
import { type Pool, makePool } from "./pool.ts"
import { layout } from "./layout.ts"
import { OpenCall } from "./openCall.ts"
import type { Service, TransportError } from "./types.ts"
import { WholeCall } from "./wholeCall.ts"

const parseUrl = (text: string): URL | undefined => {
  try {
    const url = new URL(text)
    return url.protocol === "https:" || url.protocol === "http:" ? url : undefined
  } catch {
    return undefined
  }
}

const poolClosed = (): Explained => new Explained("the client was closed", { permanent: true })

/** Pools, deadlines and limits, over any driver. */
export const makeService = (
  settings: Pick<Settings, "baseUrl" | "poolSize" | "poolCount" | "poolOverrides">,
  drivers: Drivers,
  maxReplyBytes: number = 512 * 2 ** 20
): Effect.Effect<Service, never, Scope.Scope> =>
  Effect.suspend(() => {
    const sizes = layout(settings)
    const origins = new Map<string, Map<PoolType, Pool>>()
    const pending: Pending = { calls: new Roster(), closed: false }

    // Nearly all requests go to the same few URLs.
    const urls = new Map<string, URL | undefined>()

    const urlOf = (text: string): URL | undefined => {
      if (urls.size >= 100) urls.clear()
      if (!urls.has(text)) urls.set(text, parseUrl(text))
      return urls.get(text)
    }

    const poolFor = (url: URL, type: PoolType): Pool => {
      const { origin } = url
      let pools = origins.get(origin)
      if (pools === undefined) origins.set(origin, (pools = new Map<PoolType, Pool>()))
      let pool = pools.get(type)
      if (pool !== undefined) return pool
      if (!Object.hasOwn(sizes, type)) return poolFor(url, "default")
      pools.set(type, (pool = makePool(drivers(new URL(origin), sizes[type]), sizes[type])))
      return pool
    }

    const refuse = (method: string, url: URL | undefined): Effect.Effect<never, TransportError> =>
      Effect.fail(url === undefined ? invalidUrlError() : connectionError(method, url, poolClosed()))

    const service: Service = {
      request: (request) =>
        bracket(
          (): { call?: WholeCall } => ({}),
          (sent) =>
            Effect.async((resume) => {
              const url = urlOf(request.url)
              if (url === undefined || pending.closed) return resume(refuse(request.method, url))
              sent.call = new WholeCall(request, url, pending, maxReplyBytes, resume)
              sent.call.start(poolFor(url, request.pool))
            }),
          ({ call }) => call?.abort()
        ),

      open: (request) =>
        Effect.acquireRelease(
          Effect.suspend(() => {
            const url = parseUrl(request.url)
            if (url === undefined || pending.closed) return refuse(request.method, url)
            const call = new OpenCall(request, url, pending)
            call.start(poolFor(url, request.pool))
            return Effect.succeed(call)
          }),
          (call) => Effect.sync(() => call.close())
        ).pipe(Effect.flatMap((call) => Effect.onInterrupt(call.response(), () => Effect.sync(() => call.close())))),

      status: (type, origin = settings.baseUrl) =>
        Effect.sync(() => {
          const pool = origins.get(parseUrl(origin)?.origin ?? origin)?.get(type)
          return pool?.status() ?? { inUse: 0, queued: 0, connections: 0 }
        })
    }

    const close = Effect.sync(() => {
      pending.closed = true
      // Newest first, so that no waiting request is sent in the room that an older one leaves.
      for (const call of pending.calls.list().reverse()) call.onError(poolClosed())
      for (const pools of origins.values()) for (const pool of pools.values()) pool.driver.close()
    })
    return Effect.as(
      Effect.addFinalizer(() => close),
      service
    )
  })
