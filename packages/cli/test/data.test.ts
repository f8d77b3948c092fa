import { describe, expect, it } from "vitest"
import { chatRow, cli, executable, failure, fewRows, jsonOf, launch, until, workspace } from "./support.ts"

const { file, rows } = workspace()
const bad = file("bad.jsonl", `${JSON.stringify(fewRows[0])}\nnot json\n{"messages": []}\n`)

describe("data check", () => {
  it("lists problems by line, and exits 1", async () => {
    expect(await executable(["data", "check", bad])).toEqual({
      exitCode: 1,
      stdout: expect.stringMatching(/1 chat row, 2 bad rows\n {2}line 2: .+\n {2}line 3: .+\n$/),
      stderr: `error: Found 2 bad rows in ${bad}.\n`
    })
    const { exitCode, stdout } = await cli(["data", "check", bad, "--json", "--max-problems", "1"])
    expect([exitCode, JSON.parse(stdout)]).toMatchObject([
      1,
      { rows: 1, bad_rows: 2, problems: [{ line: 2 }], tokens: null }
    ])
  })

  it("counts the tokens that an epoch of training sends", async () => {
    const mixed = rows("mixed.jsonl", [chatRow("Hi", "abc"), { text: "hello" }])
    const { tokens } = jsonOf(await cli(["data", "check", mixed, "--local", "--json"]))
    const plan = jsonOf(await cli(["train", mixed, "--local", "--epochs", "1", "--dry-run", "--json"]))
    expect(tokens).toEqual({ total: plan.train_tokens, trained: 4 + 5, longest: 25 })
    expect((await cli(["data", "check", mixed, "--local"])).stdout).toContain(
      `${tokens.total} tokens of tinkex/tiny, of which 9`
    )
    expect((await cli(["data", "check", mixed, "--local", "--max-length", "24"])).stdout).toContain(
      "line 1: the row has 25 tokens"
    )

    const pairs = rows("pairs.jsonl", [{ prompt: "Hi", chosen: "abc", rejected: "d" }])
    expect(jsonOf(await cli(["data", "check", pairs, "--local", "--json"])).tokens.trained).toBe(4 + 2)
    const prompts = rows("prompts.jsonl", [{ prompt: "Hi" }])
    expect(jsonOf(await cli(["data", "check", prompts, "--local", "--prompt-only", "--json"])).tokens.total).toBe(21)
  })
})

describe("data convert", () => {
  it("turns a table on standard input into chat rows", async () => {
    expect(
      await executable(["data", "convert", "-"], { input: "\ufeffPrompt;Completion;Id\r\nSay one;one;1\r\n" })
    ).toEqual({
      exitCode: 0,
      stdout: `${JSON.stringify(fewRows[0])}\n`,
      stderr: expect.stringMatching(/^note: .*Id/)
    })
  })

  it("ends quietly when its reader goes away", async () => {
    const big = rows(
      "big.jsonl",
      Array.from({ length: 4000 }, () => ({ text: "x".repeat(1000) }))
    )
    const converting = launch(["data", "convert", big])
    converting.child.stdout.once("data", () => converting.child.stdout.destroy())
    await until(converting.stdout, "xxx")
    expect(await converting.ended).toMatchObject({ exitCode: 0, stderr: "" })
    expect(converting.stdout().length).toBeLessThan(2_000_000)
  })

  it("loses no character that it escapes for the terminal", async () => {
    const row = chatRow("a\u001b\u009b\u202e\u007f\\", "b\r\nc")
    const { stdout } = await cli(["data", "convert", rows("odd.jsonl", [row])])
    expect(stdout).toMatch(/^[ -~]+\n$/)
    expect(JSON.parse(stdout).messages[0]).toEqual(row.messages[0])
  })

  it("prints nothing if a row is bad, and names flags in its messages", async () => {
    expect(await cli(["data", "convert", bad])).toEqual(failure("--skip-bad-rows"))
    expect((await cli(["data", "convert", bad, "--skip-bad-rows"])).stdout).toBe(`${JSON.stringify(fewRows[0])}\n`)
    const table = file("table.txt", Buffer.from("Ask\tReply\n\xe4\xe0\tone\n", "latin1"))
    expect(await cli(["data", "convert", table, "--input-format", "csv"])).toEqual(failure("--encoding"))
    const flags = [
      "--input-format",
      "csv",
      "--delimiter",
      "\\t",
      "--encoding",
      "windows-1251",
      "--columns",
      "prompt=Ask,completion=Reply"
    ]
    expect(jsonOf(await cli(["data", "convert", table, ...flags]))).toEqual(chatRow("да", "one"))
  })
})
