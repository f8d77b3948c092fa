import * as Effect from "effect/Effect"
import { describe, expect, it } from "vitest"
import { fetchPages } from "../src/commands/management.ts"
import { dollars, relative, size, span } from "../src/terminal/format.ts"
import { plot } from "../src/terminal/plot.ts"
import { makeTerminal, red } from "../src/terminal/Terminal.ts"
import { escape, sink } from "./support.ts"

describe("the terminal", () => {
  it("writes a line above the status line, and clips that to the width", () => {
    const { stream, text } = sink(true)
    const terminal = makeTerminal({ stderr: Object.assign(stream, { columns: 6 }), env: {} })
    terminal.status("a\nbcdefgh")
    terminal.tell(red("log"))
    terminal.status()
    const erase = `\r${escape}[K`
    expect(text()).toBe(`${erase}a\\nbc${erase}${escape}[31mlog${escape}[0m\na\\nbc${erase}`)
  })

  it("draws nothing on a dumb terminal", () => {
    const { stream, text } = sink(true)
    const terminal = makeTerminal({ stderr: stream, env: { TERM: "dumb" } })
    terminal.status("a")
    terminal.tell(red("log"))
    expect(text()).toBe("log\n")
  })

  it("plots a falling loss from the top left to the bottom right, past a NaN", () => {
    const lines = plot([4, NaN, 2, 1], 20).map((parts) =>
      parts.map((part) => (typeof part === "string" ? part : part.text)).join("")
    )
    expect(lines[2]).toMatch(/4\.000 ┤[\u2801-\u28ff]+ +$/)
    expect(lines[9]).toMatch(/1\.000 ┤ +[\u2801-\u28ff]+$/)
    expect(plot([1], 20)).toEqual([])
  })

  it("formats sizes, times and money", () => {
    expect([0, 1023, 1024, 1_048_575, 5 * 1024 ** 3].map(size)).toEqual([
      "0 B",
      "1023 B",
      "1.0 KiB",
      "1.0 MiB",
      "5.0 GiB"
    ])
    expect([400, 59_600, 185_000, 7_800_000].map(span)).toEqual(["0s", "1m 00s", "3m 05s", "2h 10m"])
    expect([-5000, -3_600_000, 604_790_000].map(relative)).toEqual(["just now", "1 hour ago", "in 7 days"])
    expect([0, 0.001, 1234.5].map(dollars)).toEqual(["$0.00", "under $0.01", "$1,234.50"])
  })
})

describe("paging", () => {
  const all = Array.from({ length: 250 }, (_, index) => index)
  it.each([
    [0, 0, all],
    [120, 10, all.slice(10, 130)],
    [20, 240, all.slice(240)],
    [20, 300, []]
  ])("takes a limit of %i from %i, from a server that gives short pages", (limit, offset, items) => {
    const pages = fetchPages({ format: "table", limit, offset }, (page) =>
      Effect.succeed({ items: all.slice(page.offset, page.offset + Math.min(page.limit, 30)), total: all.length })
    )
    expect(Effect.runSync(pages)).toEqual({ items, total: 250 })
  })
})
