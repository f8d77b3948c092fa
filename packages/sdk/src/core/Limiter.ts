/**
 * The one first-in-first-out limiter, for permits and for byte budgets.
 * Effect's own Semaphore wakes every waiter on each release, which is quadratic with thousands of samples.
 */
import * as Effect from "effect/Effect"

/** Gives back what was taken. Calling it again does nothing. */
export type Release = () => void

export interface Limiter {
  /** Runs `effect` holding `weight`, and gives it back however the effect ends. */
  readonly with: <A, E, R>(weight: number, effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  /**
   * For callback code. Calls `start` when `weight` is granted, at once if there is room. The result leaves the queue,
   * or gives the weight back, whichever applies.
   */
  readonly enter: (weight: number, start: (release: Release) => void) => Release
  readonly inUse: () => number
  readonly queued: () => number
}

interface Waiter {
  /** Unset once the waiter has left, so that the queue holds on to nothing of its. */
  grant: (() => void) | undefined
  next: Waiter | undefined
}

const make = (hasRoom: (inUse: number) => boolean): Limiter => {
  let inUse = 0
  let queued = 0
  let head: Waiter | undefined
  let tail: Waiter | undefined
  let granting = false

  const grantInOrder = (): void => {
    // A granted waiter may release at once; looping here keeps the stack flat.
    if (granting) return
    granting = true
    try {
      while (head !== undefined && (head.grant === undefined || hasRoom(inUse))) {
        const { grant, next } = head
        head.next = undefined
        head = next
        if (head === undefined) tail = undefined
        grant?.()
      }
    } finally {
      granting = false
    }
  }

  const enter: Limiter["enter"] = (weight, start) => {
    let held = false
    const release = (): void => {
      if (waiter.grant !== undefined) queued--
      else if (held) inUse -= weight
      waiter.grant = undefined
      held = false
      grantInOrder()
    }
    const waiter: Waiter = {
      next: undefined,
      grant: () => {
        waiter.grant = undefined
        queued--
        held = true
        inUse += weight
        start(release)
      }
    }
    queued++
    if (tail === undefined) head = waiter
    else tail.next = waiter
    tail = waiter
    grantInOrder()
    return release
  }

  return {
    enter,
    inUse: () => inUse,
    queued: () => queued,
    with: (weight, effect) =>
      Effect.suspend(() => {
        let release: Release | undefined
        const turn = Effect.async<void>((resume) => {
          release = enter(weight, () => resume(Effect.void))
        })
        return Effect.ensuring(
          Effect.flatMap(turn, () => effect),
          Effect.sync(() => release?.())
        )
      })
  }
}

/** At most `count` holders of weight 1 at once. */
export const permits = (count: number): Limiter => make((inUse) => inUse < count)

/** Admits whenever the balance is not negative, so that a request larger than the whole budget still runs. */
export const budget = (bytes: number): Limiter => make((inUse) => inUse <= bytes)
