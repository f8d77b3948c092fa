// Compares the built package with the report of its public API, and builds the reference into docs/api/.
// With --update it rewrites the report.
import { spawnSync } from "node:child_process"
import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"

const here = fileURLToPath(new URL(".", import.meta.url))
const root = join(here, "..", "..")
const reportFile = join(here, "public-api.txt")

const run = (cwd, command, ...args) => {
  const { status } = spawnSync(command, args, { cwd, stdio: ["ignore", 1, 2], env: { ...process.env, CI: "true" } })
  if (status !== 0) process.exit(status ?? 1)
}

run(here, "npx", "--yes", "pnpm@10.34.10", "install", "--ignore-workspace", "--frozen-lockfile", "--silent")

const { describeApi } = await import("./report.mjs")
const { report, undocumented } = await describeApi(root)
if (undocumented.length > 0) {
  console.error(`These exports have no doc comment:\n${undocumented.join("\n")}`)
  process.exit(1)
}
if (process.argv.includes("--update")) writeFileSync(reportFile, report)
if (readFileSync(reportFile, "utf8") !== report) {
  spawnSync("git", ["diff", "--no-index", reportFile, "-"], { input: report, stdio: ["pipe", 1, 2] })
  console.error(
    "The public API has changed. Released programs must keep working; if they do, run: npm run api -- --update"
  )
  process.exit(1)
}
console.log("The public API equals its report.")

run(here, join(here, "node_modules", ".bin", "typedoc"))
