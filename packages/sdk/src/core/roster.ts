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
    const values: Array<A> = []
    for (let member = this.ends.first; member !== undefined; member = member.next) values.push(member.value)
    return values
  }
}
