/** The last argument of any call that returns a Promise or an AsyncIterable. */
export interface CallOptions {
  /** Aborting stops the waiting, and rejects with the signal's reason. A training call that was queued still runs. */
  readonly signal?: AbortSignal | undefined
}

const listeners = new WeakMap<AbortSignal, Set<() => void>>()

/** Calls `listener` on abort, until the result is called. Node warns past ten listeners, so all calls share one. */
export const onAbort = (signal: AbortSignal, listener: () => void): (() => void) => {
  if (signal.aborted) listener()
  const known = listeners.get(signal)
  const all = known ?? new Set()
  if (known === undefined) {
    listeners.set(signal, all)
    signal.addEventListener("abort", () => all.forEach((each) => each()), { once: true })
  }
  all.add(listener)
  return () => void all.delete(listener)
}

/** Takes `signal` out of the last argument, and drops that argument if it held nothing else. */
export const splitSignal = <Args extends Array<unknown>>(
  all: ReadonlyArray<unknown>
): { readonly args: Args; readonly signal: AbortSignal | undefined } => {
  const args = [...all]
  const last = args.at(-1)
  let signal: AbortSignal | undefined
  if (typeof last === "object" && last !== null && "signal" in last) {
    const { signal: found, ...others } = last
    if (found === undefined || found instanceof AbortSignal) {
      signal = found
      args.splice(-1, 1, ...(Object.keys(others).length > 0 ? [others] : []))
    }
  }
  // The public interfaces type these arguments, and the Effect methods check them again.
  return { args: args as Args, signal }
}
