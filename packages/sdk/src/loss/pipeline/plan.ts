/** Checks a loss and its options, and fills in the defaults. */
import { availableParallelism } from "node:os"
import { toMillis } from "../../core/durations.ts"
import { ValidationError } from "../../core/errors.ts"
import { describe, isList } from "../tensor/operand.ts"
import type { LossFunction, Options, Regularizer } from "./types.ts"

export interface Plan {
  readonly loss: LossFunction
  readonly regularizers: ReadonlyArray<Regularizer>
  readonly trackGradNorms: boolean
  readonly parallel: boolean
  readonly timeoutMs: number
  readonly maxConcurrency: number
}

export const badOption = (field: string, expected: string, value: unknown): ValidationError =>
  new ValidationError({ message: `${field} must be ${expected}, got ${describe(value)}.`, field })

export const checkFlag = (field: string, value: boolean | undefined, fallback: boolean): boolean => {
  if (value === undefined || typeof value === "boolean") return value ?? fallback
  throw badOption(field, "true or false", value)
}

/** `prefix` says where the regularizer was given, for messages. */
export const checkRegularizer = (regularizer: Regularizer, prefix: string): Regularizer => {
  if (typeof regularizer !== "object" || regularizer === null) {
    throw badOption(prefix, "{ name, weight, fn }, such as Regularizer.l2({ weight: 0.1 })", regularizer)
  }
  const { name, weight, fn } = regularizer
  if (typeof name !== "string" || name.trim() === "") throw badOption(`${prefix}.name`, "a non-empty string", name)
  if (!Number.isFinite(weight) || weight < 0) throw badOption(`${prefix}.weight`, "a finite number, 0 or more", weight)
  if (typeof fn !== "function") throw badOption(`${prefix}.fn`, "a function of (data, logprobs)", fn)
  return { name, weight, fn, async: checkFlag(`${prefix}.async`, regularizer.async, false) }
}

const checkRegularizers = (given: ReadonlyArray<Regularizer>): Array<Regularizer> => {
  if (!isList(given)) throw badOption("regularizers", "an array", given)
  const regularizers = Array.from(given, (regularizer, i) => checkRegularizer(regularizer, `regularizers[${i}]`))
  const names = regularizers.map(({ name }) => name)
  const duplicates = new Set(names.filter((name, i) => names.indexOf(name) !== i))
  if (duplicates.size === 0) return regularizers
  const message = `Duplicate regularizer names: ${[...duplicates].join(", ")}`
  throw new ValidationError({ message, field: "regularizers" })
}

export const makePlan = (loss: LossFunction, options: Options): Plan => {
  if (typeof loss !== "function") throw badOption("loss", "a function of (data, logprobs)", loss)
  if (typeof options !== "object" || options === null || isList(options)) {
    throw badOption("options", "an object, such as { regularizers }", options)
  }
  const { regularizers = [], timeout = 30_000, maxConcurrency = availableParallelism() } = options
  const timeoutMs = toMillis(timeout)
  if (timeoutMs === undefined || timeoutMs === 0) throw badOption("timeout", "a duration above 0", timeout)
  if (!(maxConcurrency >= 1 && (Number.isInteger(maxConcurrency) || maxConcurrency === Infinity))) {
    throw badOption("maxConcurrency", "a whole number, 1 or more", maxConcurrency)
  }
  return {
    loss,
    regularizers: checkRegularizers(regularizers),
    trackGradNorms: checkFlag("trackGradNorms", options.trackGradNorms, false),
    parallel: checkFlag("parallel", options.parallel, true),
    timeoutMs,
    maxConcurrency
  }
}
