import * as Effect from "effect/Effect"

/** Wakes the fibers that wait for something to change. */
export class Signal {
  private waiters: Set<() => void> | undefined

  notify(): void {
    const { waiters } = this
    this.waiters = undefined
    waiters?.forEach((wake) => wake())
  }

  /** Waits until `isReady` holds, testing it at each notice, or until `timeout` milliseconds have passed. */
  until(isReady: () => boolean, timeout: number = Infinity): Effect.Effect<void> {
    return Effect.suspend(() => {
      if (isReady() || timeout <= 0) return Effect.void
      const ready = Effect.async<void>((resume) => {
        const check = (): void => {
          if (isReady()) resume(Effect.void)
          else (this.waiters ??= new Set()).add(check)
        }
        check()
        return Effect.sync(() => this.waiters?.delete(check))
      })
      if (timeout === Infinity) return ready
      // Inside a caller's finalizer, the loser of a race could not be stopped.
      return Effect.raceFirst(Effect.interruptible(ready), Effect.interruptible(Effect.sleep(timeout)))
    })
  }
}
