/** Run-time checks on arguments, for JavaScript callers. Each throws a ValidationError. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { isRecord } from "effect/Predicate"
import { toMillis } from "./durations.ts"
import { isTinkerError, type TinkerError, ValidationError } from "./errors.ts"

/** What a check threw, as a failure. Anything but one of our errors is a bug, and stays a defect. */
export const failureOf = (error: unknown): Exit.Exit<never, TinkerError> =>
  isTinkerError(error) ? Exit.fail(error) : Exit.die(error)

/** Runs throwing checks, with their errors as failures. */
export const checking = <A>(check: () => A): Effect.Effect<A, TinkerError> =>
  Effect.suspend(() => {
    try {
      return Effect.succeed(check())
    } catch (error) {
      return failureOf(error)
    }
  })

/** Text is never shown, since it may be a prompt or a secret. */
const describe = (value: unknown): string => {
  if (typeof value === "number" || typeof value === "boolean" || value === undefined || value === null) {
    return String(value)
  }
  if (value === "") return "an empty string"
  return Array.isArray(value) ? "an array" : typeof value === "object" ? "an object" : `a ${typeof value}`
}

export const invalid = (field: string, expected: string, value: unknown): ValidationError =>
  new ValidationError({ message: `${field} must be ${expected}, got ${describe(value)}`, field })

const simplified = (name: string): string => name.replaceAll("_", "").toLowerCase()

/** As with `fetch`, null is no signal. */
export const checkSignal = (signal: unknown): void => {
  if (signal === undefined || signal === null || signal instanceof AbortSignal) return
  throw invalid("signal", "an AbortSignal, such as controller.signal", signal)
}

/** Refuses unknown keys, so that a misspelt option is not silently ignored. */
export const checkOptions = (field: string, options: unknown, known: ReadonlyArray<string>): void => {
  if (!isRecord(options)) throw invalid(field, `an object with any of ${known.join(", ")}`, options)
  for (const name in options) {
    if (known.includes(name) || options[name] === undefined) continue
    // The Promise wrapper takes out only real signals, since a user's own data may have a key of this name.
    if (name === "signal") {
      checkSignal(options[name])
      if (options[name] === null) continue
    }
    const meant = known.find((candidate) => simplified(candidate) === simplified(name))
    const remedy =
      name === "signal"
        ? "Pass { signal } as a separate, last argument"
        : meant === undefined
          ? `It takes ${known.join(", ")}`
          : `Write ${meant}`
    throw new ValidationError({ message: `${field} has no option ${JSON.stringify(name)}. ${remedy}`, field: name })
  }
}

/** The error that `checkOptions` would throw, if any. */
export const unknownOption = (...args: Parameters<typeof checkOptions>): ValidationError | undefined => {
  try {
    checkOptions(...args)
    return undefined
  } catch (error) {
    if (error instanceof ValidationError) return error
    throw error
  }
}

/** For options that may be left out, or be the index that `Array.map` passes. */
export const checkOptionNames = (field: string, options: unknown, known: ReadonlyArray<string>): void => {
  if (isRecord(options)) checkOptions(field, options, known)
}

/** A rule for a number, and its wording in errors. */
export interface Range {
  readonly expected: string
  readonly holds: (value: number) => boolean
}

export const whole = (least: number, most: number = Number.MAX_SAFE_INTEGER): Range => ({
  expected: `a whole number ${most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`}`,
  holds: (value) => Number.isInteger(value) && value >= least && value <= most
})
export const anyWhole: Range = { expected: "a whole number", holds: Number.isSafeInteger }
export const notNegative: Range = {
  expected: "a finite number of at least 0",
  holds: (value) => value >= 0 && value < Infinity
}
export const positive: Range = { expected: "a finite number above 0", holds: (value) => value > 0 && value < Infinity }
export const fraction: Range = { expected: "a number from 0 to 1", holds: (value) => value >= 0 && value <= 1 }

export const checkNumber = (field: string, value: unknown, range: Range): number => {
  if (typeof value !== "number" || !range.holds(value)) throw invalid(field, range.expected, value)
  return value
}

export const optionalNumber = (field: string, value: unknown, range: Range): number | undefined =>
  value === undefined ? undefined : checkNumber(field, value, range)

export const checkText = (field: string, value: unknown): string => {
  if (typeof value !== "string" || value.trim() === "") throw invalid(field, "a string that is not blank", value)
  return value
}

export const optionalText = (field: string, value: unknown): string | undefined =>
  value === undefined ? undefined : checkText(field, value)

export const optionalFlag = (field: string, value: unknown): boolean | undefined => {
  if (value !== undefined && typeof value !== "boolean") throw invalid(field, "true or false", value)
  return value
}

/** In milliseconds. */
export const optionalDuration = (field: string, value: unknown): number | undefined => {
  if (value === undefined) return undefined
  const millis = toMillis(value)
  if (millis === undefined) throw invalid(field, 'milliseconds, or a duration such as "30 seconds"', value)
  return millis
}

/** The deadline of one HTTP attempt, in milliseconds. */
export const optionalTimeout = (value: unknown): number | undefined => {
  const millis = optionalDuration("timeout", value)
  if (millis === 0) throw invalid("timeout", "above 0", value)
  return millis
}

/** The `timeout` in options that may hold nothing else. */
export const timeoutIn = (options: { readonly timeout?: unknown } = {}): number | undefined => {
  checkOptions("The call", options, ["timeout"])
  return optionalTimeout(options.timeout)
}

/** Returns a copy. */
export const optionalTextMap = (field: string, value: unknown): Record<string, string> | undefined => {
  if (value === undefined) return undefined
  if (!isRecord(value)) throw invalid(field, "an object whose values are strings", value)
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => {
      if (typeof item !== "string") throw invalid(`${field}.${key}`, "a string", item)
      return [key, item]
    })
  )
}
