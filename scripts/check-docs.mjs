// Type-checks each TypeScript block of the manual against the built package, and checks every relative link.
import { spawnSync } from "node:child_process"
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join, relative } from "node:path"
import { fileURLToPath } from "node:url"

const root = fileURLToPath(new URL("..", import.meta.url))
const pagesIn = (folder) =>
  readdirSync(join(root, folder))
    .filter((name) => name.endsWith(".md"))
    .map((name) => join(root, folder, name))
const pages = [".", "docs", "examples"].flatMap(pagesIn)
const fence = /^( *)```(\w*)\n([\s\S]*?)^\1```$/gm
const proseOf = (page) => readFileSync(page, "utf8").replace(fence, "")

const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, "")
      .replaceAll(" ", "-")
  )

const brokenLinksIn = (page) =>
  [
    ...proseOf(page)
      .replace(/`[^`\n]*`/g, "")
      .matchAll(/\]\(([^)\s]+)\)/g)
  ]
    .map(([, link]) => link)
    .filter((link) => {
      if (/^[a-z]+:/.test(link)) return false
      const [path, anchor] = link.split("#")
      const target = path === "" ? page : join(dirname(page), path)
      return !existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor))
    })
    .map((link) => `${relative(root, page)}: broken link ${link}`)

const unlistedPages = () => {
  const readme = readFileSync(join(root, "README.md"), "utf8")
  return pagesIn("docs")
    .map((page) => relative(root, page))
    .filter((page) => !readme.includes(`(${page})`))
    .map((page) => `README.md does not list ${page}`)
}

/** Each block becomes a file with the page's line numbers. Inside the checkout, `tinkex` resolves to dist/. */
const typeErrors = () => {
  const folder = mkdtempSync(join(root, ".docs-check-"))
  try {
    let count = 0
    for (const page of pages) {
      const text = readFileSync(page, "utf8")
      for (const { 2: language, 3: code, index } of text.matchAll(fence)) {
        if (language !== "ts" && language !== "typescript") continue
        const padding = "\n".repeat(text.slice(0, index).split("\n").length)
        writeFileSync(
          join(folder, `${relative(root, page).replace(/\W/g, "_")}_${count++}.ts`),
          `${padding}${code}export {}\n`
        )
      }
    }
    const compilerOptions = {
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      module: "nodenext",
      target: "es2022",
      lib: ["es2023", "esnext.disposable"],
      types: ["node"]
    }
    writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions }))
    const { status, stderr, stdout } = spawnSync("npx", ["tsc", "-p", "."], { cwd: folder, encoding: "utf8" })
    console.log(`Checked ${count} TypeScript blocks and the links of ${pages.length} pages.`)
    return status === 0 ? [] : [stdout + stderr]
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}

const problems = [...pages.flatMap(brokenLinksIn), ...unlistedPages(), ...typeErrors()]
for (const problem of problems) console.error(problem)
process.exitCode = problems.length === 0 ? 0 : 1
