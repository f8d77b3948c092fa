import type { Proxy, Settings } from "../../core/config/settings.ts"
import type { Drivers } from "./driver.ts"
import { dialOrigin, dialProxy, makeTrust } from "./dial.ts"
import { http1Driver } from "./http1.ts"
import { http2Driver } from "./http2.ts"

/** A proxy removes only this header from a request that it forwards. Any other needs a tunnel to keep it from the origin. */
const canForward = (proxy: Proxy): boolean =>
  proxy.headers.every(([name]) => name.toLowerCase() === "proxy-authorization")

/** The `request` of each pool that runs on these drivers. A pool that wraps one has another. */
export const builtInCarriers: WeakSet<object> = new WeakSet()

/** The built-in transport. */
export const nodeDrivers = ({ proxyFor, ca }: Pick<Settings, "proxyFor" | "ca">): Drivers => {
  const trust = makeTrust(ca)
  return (origin, size) => {
    const proxy = proxyFor(origin)
    if (origin.protocol === "https:") return http2Driver(origin, dialOrigin(origin, proxy, trust), size)
    const maxIdle = size.size * size.count
    return proxy !== undefined && canForward(proxy)
      ? http1Driver({ origin, maxIdle, dial: dialProxy(proxy, trust), forwardTo: proxy })
      : http1Driver({ origin, maxIdle, dial: dialOrigin(origin, proxy, trust) })
  }
}
