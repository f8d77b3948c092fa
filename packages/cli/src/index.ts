import { version } from "@tinkex/sdk/core/version"

/** Runs the command line. */
export const run = (args: ReadonlyArray<string>): Promise<{ readonly exitCode: number }> => {
  const known = args[0] === "version"
  if (known) process.stdout.write(`tinkex ${version}\n`)
  return Promise.resolve({ exitCode: known ? 0 : 1 })
}
