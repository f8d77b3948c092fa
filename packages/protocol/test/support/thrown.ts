import { ValidationError } from "../../src/ValidationError.ts"

/** The ValidationError that `action` throws. Any other outcome fails the test. */
export const refusal = (action: () => unknown) => {
  try {
    action()
  } catch (error) {
    if (error instanceof ValidationError) return error
    throw error
  }
  throw new Error("The input was accepted.")
}
