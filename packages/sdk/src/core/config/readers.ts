/** Checks for option values. These run at start-up, so they are plain functions and load no schema library. */
import { closestName, isArray } from "@tinkex/protocol/internal"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { maxTimerDelay, toMillis } from "../durations.ts"
import { InvalidConfigError } from "../errors.ts"
import { scrubPatterns } from "../secrets.ts"

/** Returns a checked copy of a value, or throws an `InvalidConfigError` that calls it `name`. */
export type Reader<A> = (value: unknown, name: string) => A

export const fail = (...problems: Array<string>): never => {
  throw new InvalidConfigError({ problems })
}

/** Runs a check, and moves its problems to a list so that later checks still run. */
export const collect = <A>(problems: Array<string>, check: () => A): A | undefined => {
  try {
    return check()
  } catch (error) {
    if (!(error instanceof InvalidConfigError)) throw error
    problems.push(...error.problems)
    return undefined
  }
}

/** Runs a check as an Effect. */
export const attempt = <A>(check: () => A): Effect.Effect<A, InvalidConfigError> =>
  Effect.suspend(() => {
    try {
      return Effect.succeed(check())
    } catch (error) {
      return error instanceof InvalidConfigError ? Effect.fail(error) : Effect.die(error)
    }
  })

/** Null counts as unset, since JSON and plain JavaScript use it that way. */
export const isUnset = (value: unknown): value is null | undefined => value === undefined || value === null

/** Whether a value is a plain object, and not an array, a Map or Headers. */
export const isPlainObject = (value: unknown): value is Readonly<Record<string, unknown>> =>
  Object.prototype.toString.call(value) === "[object Object]" && !Redacted.isRedacted(value)

/** Only a short word is echoed: anything longer could be a secret in the wrong place. */
const describe = (value: unknown): string => {
  if (typeof value === "number" || typeof value === "boolean" || isUnset(value)) return String(value)
  if (typeof value === "string") return /^[\w .+-]{0,20}$/.test(value) ? `"${scrubPatterns(value)}"` : "other text"
  if (isArray(value)) return "an array"
  return typeof value === "object" ? "an object" : `a ${typeof value}`
}

export const refuse = (name: string, accepted: string, value: unknown): never =>
  fail(`${name} must be ${accepted}, got ${describe(value)}`)

export const boolean: Reader<boolean> = (value, name) =>
  typeof value === "boolean" ? value : refuse(name, "true or false", value)

export const text: Reader<string> = (value, name) =>
  typeof value === "string" && value.trim() !== "" ? value.trim() : refuse(name, "a string that is not blank", value)

export const integer =
  (min: number): Reader<number> =>
  (value, name) =>
    typeof value === "number" && Number.isSafeInteger(value) && value >= min
      ? value
      : refuse(name, `a whole number, ${min} or more`, value)

export const amount: Reader<number> = (value, name) =>
  typeof value === "number" && Number.isFinite(value) && value >= 0 ? value : refuse(name, "a number, 0 or more", value)

/** Whole milliseconds that a timer can wait. */
export const duration =
  (min: 0 | 1): Reader<number> =>
  (value, name) => {
    const millis = toMillis(value)
    // A fraction is most likely seconds, as the Python SDK takes them.
    const isFraction = typeof value === "number" && !Number.isInteger(value)
    if (millis !== undefined && millis >= min && millis <= maxTimerDelay && !isFraction) return Math.round(millis)
    return refuse(name, `whole milliseconds or a duration such as "30 seconds", from ${min} ms to 24 days`, value)
  }

export const orInfinite =
  (read: Reader<number>): Reader<number> =>
  (value, name) =>
    toMillis(value) === Infinity ? Infinity : read(value, name)

export const oneOf =
  <const A extends string>(...choices: ReadonlyArray<A>): Reader<A> =>
  (value, name) =>
    choices.find((choice) => choice === value) ?? refuse(name, `one of ${choices.join(", ")}`, value)

export const callback =
  <F>(): Reader<F> =>
  (value, name) =>
    // A function's parameters cannot be checked at run time.
    typeof value === "function" ? (value as F) : refuse(name, "a function", value)

export const optional =
  <A>(read: Reader<A>): Reader<A | undefined> =>
  (value, name) =>
    isUnset(value) ? undefined : read(value, name)

export const withDefault =
  <A>(read: Reader<A>, fallback: A): Reader<A> =>
  (value, name) =>
    isUnset(value) ? fallback : read(value, name)

/** Runs every check, and throws all their problems together. */
export const all = <A>(checks: ReadonlyArray<() => A>): Array<A> => {
  const problems: Array<string> = []
  const results: Array<A> = []
  for (const check of checks) collect(problems, () => results.push(check()))
  return problems.length > 0 ? fail(...problems) : results
}

export const listOf =
  <A>(read: Reader<A>): Reader<ReadonlyArray<A>> =>
  (value, name) =>
    isArray(value)
      ? Object.freeze(all(Array.from(value, (item, index) => () => read(item, `${name}[${index}]`))))
      : refuse(name, "an array", value)

/** The path of a field. At the top, `parent` is empty. */
const pathOf = (parent: string, key: string): string => (parent === "" ? key : `${parent}.${key}`)

/** A problem for each field that is not known, with the likely spelling. */
export const unknownFields = (value: object, known: ReadonlyArray<string>, parent: string): Array<string> =>
  Object.entries(value)
    .filter(([key, field]) => field !== undefined && !known.includes(key))
    .map(([key]) => {
      const likely = closestName(key, known)
      const listing = known.length <= 12 ? ` The options are ${known.join(", ")}.` : " Remove it."
      const shown = /^[\w -]{1,48}$/.test(key) ? scrubPatterns(key) : "(unprintable)"
      return `Unknown option ${pathOf(parent, shown)}.${likely === undefined ? listing : ` Did you mean ${likely}?`}`
    })

/** An object with the given fields and no others. Fields that read as undefined are left out. */
export const struct =
  <A extends object>(readers: { readonly [K in keyof A]-?: Reader<A[K]> }): Reader<A> =>
  (value, name) => {
    if (!isPlainObject(value)) return fail(`${name === "" ? "The options" : name} must be an object`)
    const problems = unknownFields(value, Object.keys(readers), name)
    const entries = Object.entries<Reader<unknown>>(readers)
      .map(([key, read]) => [key, collect(problems, () => read(value[key], pathOf(name, key)))] as const)
      .filter(([, field]) => field !== undefined)
    // Each field of A came from its own reader.
    return problems.length > 0 ? fail(...problems) : (Object.freeze(Object.fromEntries(entries)) as A)
  }
