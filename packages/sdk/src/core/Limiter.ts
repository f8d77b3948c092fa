/**
 * The one first-in-first-out limiter, for permits and for byte budgets.
 * Effect's own Semaphore wakes every waiter on each release, which is quadratic with thousands of samples.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { bracket, flatMapNow, makeOutcome } from "./fibers.ts"

/** Releases the permits or bytes. Calling it again does nothing. */
export type Release = () => void

/** A place in the queue. */
export interface Ticket {
  /** Waits for the grant. For one fiber only. */
  readonly granted: Effect.Effect<void>
  /** Leaves the queue, or gives the weight back, whichever applies. */
  readonly release: Release
}

export interface Limiter {
  /** Runs `effect` holding `weight`, and gives it back however the effect ends. */
  readonly with: <A, E, R>(weight: number, effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  /** Takes a place at once, to be waited for later. */
  readonly join: (weight: number) => Ticket
  /**
   * For callback code. Calls `start` when `weight` is granted, at once if there is room. The result leaves the queue,
   * or gives the weight back, whichever applies.
   */
  readonly enter: (weight: number, start: (release: Release) => void) => Release
  readonly inUse: () => number
  readonly queued: () => number
}

interface Waiter {
  /** Cleared when the waiter leaves, so that the queue does not keep its closure alive. */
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

  /** Takes the weight if there is no need to queue for it. */
  const takeNow = (weight: number): Release | undefined => {
    if (head !== undefined || !hasRoom(inUse)) return undefined
    let held = true
    inUse += weight
    return () => {
      if (held) inUse -= weight
      held = false
      if (head !== undefined) grantInOrder()
    }
  }

  const queue: Limiter["enter"] = (weight, start) => {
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

  const enter: Limiter["enter"] = (weight, start) => {
    const release = takeNow(weight)
    if (release === undefined) return queue(weight, start)
    start(release)
    return release
  }

  const join: Limiter["join"] = (weight) => {
    const taken = takeNow(weight)
    if (taken !== undefined) return { granted: Effect.void, release: taken }
    const { settle, wait } = makeOutcome<void, never>()
    return { granted: wait, release: queue(weight, () => settle(Exit.void)) }
  }

  return {
    enter,
    join,
    inUse: () => inUse,
    queued: () => queued,
    with: (weight, effect) =>
      bracket(
        () => join(weight),
        ({ granted }) => flatMapNow(granted, () => effect),
        ({ release }) => release()
      )
  }
}

/** At most `count` holders of weight 1 at once. */
export const permits = (count: number): Limiter => make((inUse) => inUse < count)

/** Admits whenever the balance is not negative, so that a request larger than the whole budget still runs. */
export const budget = (bytes: number): Limiter => make((inUse) => inUse <= bytes)
