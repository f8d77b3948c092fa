/** A time with no zone, as self-hosted servers send, is UTC. NaN if it cannot be read. */
export const timeOf = (time: string): number =>
  Date.parse(/\d:\d\d(?::[\d.]+)?$/.test(time) && !/[+-]\d\d:\d\d$/.test(time) ? `${time}Z` : time)

/** Times may be finer than the milliseconds of a Date. */
const fractionOf = (time: string): number => Number(`0.${/\.\d{3}(\d+)/.exec(time)?.[1] ?? 0}`)

/** Ties keep the server's order. A time that cannot be read comes first. */
export const newestFirst = <A extends { readonly time: string }>(items: ReadonlyArray<A>): Array<A> => {
  const rank = ({ time }: A): number => (Number.isNaN(timeOf(time)) ? Number.MAX_VALUE : timeOf(time))
  return [...items].sort((a, b) => rank(b) - rank(a) || fractionOf(b.time) - fractionOf(a.time))
}
