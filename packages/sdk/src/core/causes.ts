import * as Cause from "effect/Cause"

/** The error as it was thrown or failed with. A span wraps the errors that pass through it in a Proxy. */
export const errorIn = (cause: Cause.Cause<unknown>): unknown => Cause.originalError(Cause.squash(cause))
