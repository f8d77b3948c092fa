// Measures how checking and loading a dataset grow with its size. Needs a build: `npm run build`.
// Usage: node scripts/bench/dataset.mjs
import { execFileSync } from "node:child_process"
import { appendFileSync, mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs"
import { cpus, tmpdir } from "node:os"
import { join } from "node:path"
import { fileURLToPath } from "node:url"

const sizes = [100_000, 1_000_000]
const prompt = (i) => `Order ${i} from the café came late, and the box was damp. What should I tell the customer?`
const reply = (i) => `Apologise for order ${i}, offer a refund or a new box, and say when it will arrive.`
const formats = {
  jsonl: {
    header: "",
    row: (i) =>
      JSON.stringify({
        messages: [
          { role: "user", content: prompt(i) },
          { role: "assistant", content: reply(i) }
        ]
      })
  },
  csv: { header: "prompt,completion\n", row: (i) => `"${prompt(i)}","${reply(i)}"` }
}

/** Runs in a process of its own, so that the peak is this job's alone. */
const measure = async (operation, path) => {
  const Effect = await import("effect/Effect")
  const { Dataset } = await import("tinkex/recipes")
  const start = process.cpuUsage()
  const result = await Effect.runPromise(Effect.scoped(Dataset[operation](path)))
  const { user, system } = process.cpuUsage(start)
  const rows = result.size ?? result.rows
  console.log(JSON.stringify({ rows, seconds: (user + system) / 1e6, peak: process.resourceUsage().maxRSS / 1024 }))
}

const write = (path, { header, row }, size) => {
  writeFileSync(path, header)
  for (let first = 0; first < size; first += 10_000) {
    appendFileSync(path, Array.from({ length: 10_000 }, (_, i) => `${row(first + i)}\n`).join(""))
  }
}

const compare = (folder) => {
  console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}`)
  for (const [name, format] of Object.entries(formats)) {
    const paths = sizes.map((size) => join(folder, `${size}.${name}`))
    for (const [i, path] of paths.entries()) write(path, format, sizes[i])
    console.log(`${name}: ${paths.map((path) => `${Math.round(statSync(path).size / 2 ** 20)} MiB`).join(" and ")}`)
    for (const operation of ["check", "fromFile"]) {
      const [small, large] = paths.map((path, i) => {
        const output = execFileSync(process.execPath, [fileURLToPath(import.meta.url), operation, path])
        const result = JSON.parse(output.toString())
        if (result.rows !== sizes[i]) throw new Error(`${operation} found ${result.rows} of ${sizes[i]} rows`)
        return result
      })
      const growth = (key, digits, unit) =>
        `${small[key].toFixed(digits)} to ${large[key].toFixed(digits)} ${unit} (${(large[key] / small[key]).toFixed(2)}×)`
      console.log(`  ${operation}: CPU ${growth("seconds", 2, "s")}, peak memory ${growth("peak", 0, "MiB")}`)
    }
    for (const path of paths) rmSync(path)
  }
}

if (process.argv.length > 2) await measure(process.argv[2], process.argv[3])
else {
  const folder = mkdtempSync(join(tmpdir(), "tinkex-bench-"))
  try {
    compare(folder)
  } finally {
    rmSync(folder, { recursive: true })
  }
}
