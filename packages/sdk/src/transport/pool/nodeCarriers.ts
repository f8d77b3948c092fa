import type { Proxy, Settings } from "../../core/config/settings.ts"
import type { Carriers } from "./carrier.ts"
import { dialOrigin, dialProxy, makeTrust } from "./dial.ts"
import { http1Carrier } from "./http1.ts"
import { http2Carrier } from "./http2.ts"

/** A proxy removes only this header from a request that it forwards. Any other needs a tunnel to keep it from the origin. */
const canForward = (proxy: Proxy): boolean =>
  proxy.headers.every(([name]) => name.toLowerCase() === "proxy-authorization")

/** The built-in transport. */
export const nodeCarriers = ({ proxyFor, ca }: Pick<Settings, "proxyFor" | "ca">): Carriers => {
  const trust = makeTrust(ca)
  return (origin, size) => {
    const proxy = proxyFor(origin)
    if (origin.protocol === "https:") return http2Carrier(origin, dialOrigin(origin, proxy, trust), size)
    const maxIdle = size.size * size.count
    return proxy !== undefined && canForward(proxy)
      ? http1Carrier({ origin, maxIdle, dial: dialProxy(proxy, trust), forwardTo: proxy })
      : http1Carrier({ origin, maxIdle, dial: dialOrigin(origin, proxy, trust) })
  }
}
