import * as Data from "effect/Data"

/** Bad input, found before anything was sent. */
export class ValidationError extends Data.TaggedError("ValidationError")<{
  readonly message: string
  /** The argument or field at fault, such as `lossFnInputs.weights`. */
  readonly field?: string | undefined
  /** The position in the batch of the datum at fault. */
  readonly index?: number | undefined
  readonly cause?: unknown
}> {
  readonly type = "validation"
  readonly category = "user"
}
