/** What every command's code has in common. */
import * as Data from "effect/Data"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Terminal } from "./terminal/Terminal.ts"

/** A failure whose message is complete. */
export class CommandError extends Data.TaggedError("CommandError")<{
  readonly message: string
  /** Printed before the message. @default "error: " */
  readonly prefix?: string | undefined
  readonly cause?: unknown
}> {}

/** The flags are at fault, so the message is followed by a pointer to the usage. */
export class UsageError extends Data.TaggedError("UsageError")<{ readonly message: string }> {}

/** A command. `flags` also holds its arguments, by name. */
export type Command<Flags> = (flags: Flags, terminal: Terminal) => Effect.Effect<void, Error, Scope.Scope>
