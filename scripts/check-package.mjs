// Installs the package into an empty project outside the checkout, and uses it there as a stranger would.
// Usage: node scripts/check-package.mjs [--git] [--pnpm]. With --git it installs the last commit, not a tarball.
import assert from "node:assert/strict"
import { execFileSync } from "node:child_process"
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { fileURLToPath, pathToFileURL } from "node:url"
import { parseArgs } from "node:util"

const { values: flags } = parseArgs({ options: { git: { type: "boolean" }, pnpm: { type: "boolean" } } })
const root = fileURLToPath(new URL("..", import.meta.url))
const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))
const scratch = mkdtempSync(join(tmpdir(), "tinkex-package-"))
const project = join(scratch, "project")

// With no key the examples start the embedded server. npm's own variables would point back at this checkout.
const inherited = Object.entries(process.env).filter(
  ([name]) => !/^(TINKE[RX]_|npm_(package|config_local))/i.test(name)
)
const env = { ...Object.fromEntries(inherited), TINKEX_HOME: join(scratch, "home") }

const run = (cwd, command, ...args) => {
  console.log(`$ ${[command, ...args].join(" ")}`)
  try {
    return execFileSync(command, args, { cwd, env, encoding: "utf8", stdio: ["ignore", "pipe", "pipe"] })
  } catch (error) {
    throw new Error(`${command} failed:\n${error.stdout ?? ""}${error.stderr ?? error.message}`)
  }
}
const inProject = (command, ...args) => run(project, join(project, "node_modules", ".bin", command), ...args)

const pack = () => {
  run(root, "npm", "pack", "--pack-destination", scratch)
  const tarball = join(scratch, `tinkex-${manifest.version}.tgz`)
  run(root, "npx", "publint", "--strict", tarball)
  run(root, "npx", "attw", "--profile", "esm-only", tarball)
  return tarball
}

const install = (source) => {
  mkdirSync(project)
  writeFileSync(join(project, "package.json"), '{ "private": true, "type": "module" }\n')
  const versions = { ...manifest.dependencies, ...manifest.devDependencies }
  const others = ["effect", "@effect/platform", "@effect/platform-node", "typescript", "tsx", "@types/node"]
  const packages = [source, ...others.map((name) => `${name}@${versions[name]}`)]
  if (!flags.pnpm) return run(project, "npm", "install", "--no-audit", "--no-fund", ...packages)
  if (flags.git) writeFileSync(join(project, "pnpm-workspace.yaml"), "dangerouslyAllowAllBuilds: true\n")
  return run(project, "npx", "--yes", "pnpm@10.34.10", "add", ...packages)
}

const checkExecutable = () => {
  assert.match(inProject("tinkex", "version"), new RegExp(`^tinkex ${manifest.version}`))
  const data = join(root, "examples", "data", "tickets.jsonl")
  const trained = JSON.parse(inProject("tinkex", "train", data, "--local", "--out", "run", "--json"))
  assert.ok(trained.final_loss < trained.first_loss / 10, "the loss falls")
  const ask = ["--model-path", trained.sampler_path, "--chat", "--prompt", "Any news about my refund?"]
  assert.match(inProject("tinkex", "run", "--local", ...ask), /billing/)
}

const checkExamplesAndTypes = () => {
  const examples = ["quickstart_effect.ts", "quickstart_promise.ts"]
  for (const name of examples) {
    cpSync(join(root, "examples", name), join(project, name))
    assert.match(inProject("tsx", name), /2 \+ 2 = 4/)
  }
  const subpaths = Object.keys(manifest.exports).filter((path) => !path.endsWith(".json"))
  const imports = subpaths.map((path, index) => `export * as part${index} from "tinkex${path.slice(1)}"`)
  const sameClass = `import { ValidationError as A } from "tinkex"\nimport { ValidationError as B } from "tinkex/promise"\nconsole.log(A === B)`
  writeFileSync(join(project, "all.ts"), `${imports.join("\n")}\n${sameClass}\n`)
  assert.equal(inProject("tsx", "all.ts").trim(), "true")
  const options = [
    "--noEmit",
    "--strict",
    "--skipLibCheck",
    "--module",
    "nodenext",
    "--target",
    "es2022",
    "--types",
    "node"
  ]
  inProject("tsc", ...options, "all.ts", ...examples)
}

try {
  install(flags.git ? `git+${pathToFileURL(root).href.replace(/\/$/, "")}` : pack())
  checkExecutable()
  checkExamplesAndTypes()
  console.log("The package installs and works.")
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
