import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "vitest"
import { chart } from "../src/report/chart.ts"
import { writeRunInProgress } from "./runFolder.ts"
import { cli, escape, executable, failure, fewRows, jsonOf, workspace } from "./support.ts"

const { path, rows } = workspace()
const titlesIn = (page: string) => Array.from(page.matchAll(/<h2>(.*?)<\/h2>/g), ([, title]) => title)

describe("report", () => {
  it("writes one page with a run's settings, curves and checkpoints", async () => {
    const train = [
      "train",
      rows("few.jsonl", fewRows),
      "--local",
      "--steps",
      "4",
      "--held-out",
      "1",
      "--out",
      path("run"),
      "--json"
    ]
    const trained = jsonOf(await cli(train, { env: { TINKEX_HOME: path("home") } }))
    const output = path("run", "report.html")
    expect(await executable(["report", path("run")])).toEqual({
      exitCode: 0,
      stdout: `Report written to ${output}\n`,
      stderr: ""
    })
    const page = readFileSync(output, "utf8")
    expect(titlesIn(page)).toEqual(["Loss", "Learning rate", "Settings", "Checkpoints"])
    for (const text of [
      "Finished",
      "<dt>Rank</dt><dd>16</dd>",
      trained.sampler_path,
      `Step 0: ${trained.first_held_out_loss.toFixed(3)}`
    ]) {
      expect(page).toContain(text)
    }
    expect(page).not.toMatch(/<script|<link|src=|href=|url\(|@import/)
    expect((await cli(train, { env: { TINKEX_HOME: path("home") } })).exitCode).toBe(0)
  })

  it("works on a run in progress, and keeps names as text", async () => {
    const dir = writeRunInProgress(path("going"))
    expect(jsonOf(await cli(["report", dir, "-o", path("page.html"), "--json"]))).toEqual({
      path: path("page.html"),
      steps: 40,
      finished: false
    })
    const page = readFileSync(path("page.html"), "utf8")
    expect(titlesIn(page).slice(0, 2)).toEqual(["Reward", "Loss"])
    expect(page).toContain("Not finished: step 40 of 100")
    expect(page).not.toMatch(new RegExp(`<img|${escape}`))

    writeFileSync(join(dir, "metrics.jsonl"), "")
    await cli(["report", dir])
    expect(readFileSync(join(dir, "report.html"), "utf8")).toContain("No step has finished yet.")
  })

  it("refuses a folder with no run, and to write over a run's files", async () => {
    expect(await cli(["report", path()])).toEqual(failure("There is no run.json"))
    expect(await cli(["report", path("run"), "-o", path("run", "run.json")])).toEqual(
      failure("will not be written over")
    )
  })

  it.each([
    [[0]],
    [[3, 3]],
    [[-1e-9, 1e-9]],
    [[1e12, NaN, -5]],
    [Array.from({ length: 200_000 }, (_, i) => 1 / (i + 1))]
  ])("draws curve %# inside its frame, at a bounded size", (values) => {
    const training = values.map((value, index) => [index + 1, value] as const)
    const { markup } = chart({ title: "Loss", steps: values.length, training, heldOut: [] })!
    const coordinates = /points="([^"]+)"/.exec(markup)![1]!.split(/[ ,]/).map(Number)
    expect(coordinates.filter((value) => !(value >= 0 && value <= 100))).toEqual([])
    expect(markup.length).toBeLessThan(12_000)
  })
})
