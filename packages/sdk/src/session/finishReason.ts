import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import type { FinishReason } from "./SessionManager.ts"

/** The reason that matches how a program ended. */
export const reasonOf = (exit: Exit.Exit<unknown, unknown>): FinishReason =>
  Exit.isSuccess(exit) ? "success" : Cause.isInterruptedOnly(exit.cause) ? "interrupted" : "errored"
