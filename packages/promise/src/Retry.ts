/** When the SDK repeats a failed request, and after how long, for loops of your own. */
import { Retry as Core } from "@tinkex/sdk"
import { standalone } from "./bridge.ts"

export { defaultPolicy, isRetryable, isRetryableStatus } from "@tinkex/sdk/transport/Retry"
export type { Bounds } from "@tinkex/sdk/transport/Retry"

/** The milliseconds to wait before a retry, counted from 0: doubling up to the cap, then cut by up to a quarter. */
export const delay = (retries: number, bounds?: Core.Bounds): Promise<number> =>
  standalone().run(() => Core.delay(retries, bounds))
