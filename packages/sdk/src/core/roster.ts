import * as Effect from "effect/Effect"

/** A place in a roster. */
export interface Place {
  /** Calling it again does nothing. */
  leave(): void
}

class Member<A> implements Place {
  readonly value: A
  previous: Member<A> | undefined
  next: Member<A> | undefined
  private ends: Ends<A> | undefined
  private waiters: Array<(left: Effect.Effect<void>) => void> | undefined

  constructor(value: A, ends: Ends<A>) {
    this.value = value
    this.ends = ends
    this.previous = ends.last
    if (ends.last === undefined) ends.first = this
    else ends.last.next = this
    ends.last = this
    ends.size++
  }

  leave(): void {
    const { ends, next, previous } = this
    if (ends === undefined) return
    if (previous === undefined) ends.first = next
    else previous.next = next
    if (next === undefined) ends.last = previous
    else next.previous = previous
    ends.size--
    this.ends = this.previous = this.next = undefined
    if (this.waiters !== undefined) for (const resume of this.waiters) resume(Effect.void)
  }

  untilLeft(): Effect.Effect<void> {
    return Effect.async((resume) =>
      this.ends === undefined ? resume(Effect.void) : void (this.waiters ??= []).push(resume)
    )
  }
}

interface Ends<A> {
  first: Member<A> | undefined
  last: Member<A> | undefined
  size: number
}

/**
 * The things that are under way, oldest first. A long-lived Set would do, but it keeps what was deleted from it alive
 * until the next full collection, so every request's objects would be copied twice and then fill the old heap.
 */
export class Roster<A> {
  private readonly ends: Ends<A> = { first: undefined, last: undefined, size: 0 }

  get size(): number {
    return this.ends.size
  }

  get oldest(): A | undefined {
    return this.ends.first?.value
  }

  add(value: A): Place {
    return new Member(value, this.ends)
  }

  /** A copy. */
  list(): Array<A> {
    return this.members().map(({ value }) => value)
  }

  /** Waits for those that are here when it starts, or for some of them, to leave. */
  untilLeft(isAwaited: (value: A) => boolean = () => true): Effect.Effect<void> {
    return Effect.suspend(() => {
      const awaited = this.members().filter(({ value }) => isAwaited(value))
      return Effect.forEach(awaited, (member) => member.untilLeft(), { discard: true })
    })
  }

  private members(): Array<Member<A>> {
    const members: Array<Member<A>> = []
    for (let member = this.ends.first; member !== undefined; member = member.next) members.push(member)
    return members
  }
}
