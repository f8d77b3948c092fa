// Installs and builds when needed, so that `npm start` and `npm test` work on a fresh clone with only Node.
import { spawnSync } from "node:child_process"
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"

const root = fileURLToPath(new URL("..", import.meta.url))

const run = (command, args, options) => {
  const { status } = spawnSync(command, args, { cwd: root, stdio: ["ignore", 2, 2], ...options })
  if (status !== 0) process.exit(status ?? 1)
}

const isInstalled = () => {
  const installed = join(root, "node_modules", ".pnpm", "lock.yaml")
  return existsSync(installed) && readFileSync(installed).equals(readFileSync(join(root, "pnpm-lock.yaml")))
}

const isBuilt = () => {
  const executable = join(root, "dist", "cli", "src", "bin.js")
  if (!existsSync(executable)) return false
  const builtAt = statSync(executable).mtimeMs
  return readdirSync(join(root, "packages")).every((name) => {
    const source = join(root, "packages", name, "src")
    if (!existsSync(source)) return true
    const files = readdirSync(source, { recursive: true, encoding: "utf8" })
    return files.every((file) => statSync(join(source, file)).mtimeMs <= builtAt)
  })
}

if (!isInstalled()) {
  // CI=true lets pnpm replace a node_modules that npm made, without asking.
  run("npx", ["--yes", "pnpm@10.34.10", "install", "--frozen-lockfile"], {
    shell: process.platform === "win32",
    env: { ...process.env, CI: "true" }
  })
}
if (!isBuilt()) run(process.execPath, [join(root, "scripts", "build.mjs")])
