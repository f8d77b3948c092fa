import type { DurationInput } from "effect/Duration"
import * as Either from "effect/Either"
import { maxTimerDelay, toMillis } from "../durations.ts"
import * as Read from "./readers.ts"

/**
 * How long to wait before polling again after the nth 408 or 5xx in a row, counted from 0. `"none"` or `false` does
 * not wait. `"exponential"` or `true` doubles from 1 s to 30 s, and `{ initial, max }` between bounds of your own.
 */
export type PollBackoff =
  | boolean
  | "none"
  | "exponential"
  | { readonly initial: DurationInput; readonly max: DurationInput }
  | ((n: number) => DurationInput)

type Delay = (n: number) => number

const doubling =
  (initial: number, max: number): Delay =>
  (n) =>
    Math.min(initial * 2 ** n, max)

/** If the user's function throws or returns nonsense, polling goes on with no delay. */
const guarded =
  (delay: (n: number) => unknown): Delay =>
  (n) =>
    Math.min(toMillis(Either.getOrUndefined(Either.try(() => delay(n)))) ?? 0, maxTimerDelay)

const bounds = Read.struct<{ initial: number; max: number }>({ initial: Read.duration(1), max: Read.duration(1) })

export const noBackoff: Delay = () => 0

export const pollBackoff: Read.Reader<Delay> = (value, name) => {
  if (Read.isUnset(value) || value === false || value === "none") return noBackoff
  if (value === true || value === "exponential") return doubling(1000, 30_000)
  if (typeof value === "function") return guarded(Read.callback<(n: number) => unknown>()(value, name))
  if (!Read.isPlainObject(value)) return Read.refuse(name, "none, exponential, { initial, max } or a function", value)
  const { initial, max } = bounds(value, name)
  return max >= initial ? doubling(initial, max) : Read.fail(`${name}.max must be at least ${name}.initial`)
}

/** The milliseconds to wait for each n, or what is wrong with the option. */
export const resolvePollBackoff = (option: PollBackoff | undefined): Either.Either<Delay, string> => {
  const problems: Array<string> = []
  const delay = Read.collect(problems, () => pollBackoff(option, "pollBackoff"))
  return delay === undefined ? Either.left(problems.join("; ")) : Either.right(delay)
}
