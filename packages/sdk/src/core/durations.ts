import * as Duration from "effect/Duration"
import * as Option from "effect/Option"

/** The longest wait that a Node timer can make, in milliseconds. A longer one would fire at once. */
export const maxTimerDelay: number = 2 ** 31 - 1

// Effect reads a negative or NaN duration as zero, which would hide the mistake.
const isNegativeOrNaN = (input: unknown): boolean => {
  if (typeof input === "number" || typeof input === "bigint") return !(input >= 0)
  if (typeof input === "string") return input.startsWith("-")
  return Array.isArray(input) && input.some(isNegativeOrNaN)
}

/** The milliseconds in a `DurationInput`, which may be infinite. Undefined for anything else, or a negative one. */
export const toMillis = (input: unknown): number | undefined => {
  if (isNegativeOrNaN(input)) return undefined
  if (typeof input === "number") return input
  return Option.getOrUndefined(Option.map(Duration.decodeUnknown(input), Duration.toMillis))
}
