// What an earlier release stored must open whole. Never rewrite these fixtures; add a folder for a new version.
import { RunFolder } from "@tinkex/recipes"
import { Tokenizer } from "@tinkex/sdk"
import { Effect } from "effect"
import { cpSync, readFileSync } from "node:fs"
import { fileURLToPath } from "node:url"
import { describe, expect, it } from "vitest"
import { cli, jsonOf, linesOf, workspace } from "./support.ts"

describe("format 1", () => {
  const { path } = workspace()
  cpSync(fileURLToPath(new URL("fixtures/format-1", import.meta.url)), path(), { recursive: true })
  const local = async (...args: Array<string>) =>
    jsonOf(await cli([...args, "--local", "--json"], { env: { TINKEX_HOME: path() } }))
  const train = (folder: string) =>
    local("train", path("data.jsonl"), "--out", path(folder), "--steps", "4", "--rank", "1")
  const losses = [5.569712325960273, 5.133947068836756, 4.604571118664247, 4.155321338937211]
  const run = "tinker://a388f099-6d91-4662-89ee-0f3459eac6bc:train:0"

  it("a finished run is read, reported and given again", async () => {
    const folder = await Effect.runPromise(RunFolder.read(path("finished")))
    expect(folder.metrics.map(({ loss }) => loss)).toEqual(losses)
    expect(await train("finished")).toMatchObject({
      final_loss: losses[3],
      sampler_path: `${run}/sampler_weights/final`
    })
    expect((await cli(["report", path("finished"), "--output", path("report.html")])).exitCode).toBe(0)
    expect(readFileSync(path("report.html"), "utf8")).toContain(`${run}/weights/final`)
  })

  it("the server lists its checkpoints, and samples from them", async () => {
    const { checkpoints } = await local("checkpoint", "list", "--run-id", run.slice("tinker://".length))
    expect(checkpoints).toHaveLength(2)
    const ask = [
      "--model-path",
      `${run}/sampler_weights/final`,
      "--chat",
      "--prompt",
      "Is there an update on that delivery?"
    ]
    const { sequences } = await local("run", ...ask, "--temperature", "0", "--max-tokens", "2")
    expect(sequences[0]).toMatchObject({
      tokens: [108, 106],
      logprobs: [expect.closeTo(-2.61629, 4), expect.closeTo(-3.49922, 4)]
    })
  })

  it("a stopped run goes on with its optimiser, to the losses of the unbroken one", async () => {
    await train("stopped")
    expect(linesOf(path("stopped", "metrics.jsonl")).map(({ loss }) => loss)).toEqual(
      losses.map((loss) => expect.closeTo(loss, 5))
    )
    expect(linesOf(path("stopped", "checkpoints.jsonl")).map(({ kind }) => kind)).toEqual(["stopped", "final"])
  })

  it("the tokenizer cache works offline", async () => {
    const tokenizer = await Effect.runPromise(
      Tokenizer.load("example/bytes", { cacheDir: path("tokenizers"), offline: true, endpoint: "http://127.0.0.1:1" })
    )
    expect(tokenizer.encode("hi<|im_end|>", { allowSpecialTokens: true })).toEqual([104, 105, 258])
  })
})
