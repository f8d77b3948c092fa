/**
 * The command line, to run from code.
 *
 * @module tinkex/cli
 */
import type { Io, Result } from "./io.ts"
import { parse } from "./usage/parse.ts"

export type { Io, Output, Result } from "./io.ts"

/**
 * Runs the command that `args` names, as in `run(["checkpoint", "list", "--json"])`. A failure is written to stderr
 * and given as the exit code. It never ends the process, and installs no signal handlers.
 */
export const run = async (args: ReadonlyArray<string>, io: Io = {}): Promise<Result> => {
  const parsed = parse(args, io.stdout ?? process.stdout)
  if (parsed.type === "printed") return { exitCode: 0 }
  // Usage and the version never get here, so they do not wait for Effect to load.
  const { execute } = await import("./execute.ts")
  return execute(parsed, io)
}
