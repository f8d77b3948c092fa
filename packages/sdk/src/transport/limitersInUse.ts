// Apart from RateLimiter.ts, of which the build makes two copies: Promise and Effect clients must share this.
import type * as Clock from "effect/Clock"
import type { Service } from "./RateLimiter.ts"

/** By Clock too, since a window on a TestClock means nothing on another. */
export const limitersInUse: WeakMap<
  Clock.Clock,
  Map<string, { readonly limiter: Service; users: number }>
> = new WeakMap()
