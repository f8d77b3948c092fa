import * as Recipes from "@tinkex/recipes"
import { startServer } from "@tinkex/server"
import { Effect, Exit, Scope } from "effect"
import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll, expect, it } from "vitest"
import {
  ClientClosedError,
  createServiceClient,
  Dataset,
  DatasetError,
  Dpo,
  FileError,
  loadTokenizer,
  Renderer,
  Rl,
  RunFolder,
  Supervised,
  ValidationError
} from "../src/index.ts"

const server = await startServer()
const dir = mkdtempSync(join(tmpdir(), "tinkex-recipes-"))
afterAll(async () => {
  await server.close()
  rmSync(dir, { recursive: true, force: true })
})

const connect = (signal?: AbortSignal) =>
  createServiceClient({ baseUrl: server.baseUrl, apiKey: server.apiKey, onLog: () => {}, signal })

const rows = ["a", "b", "c", "d"].map((prompt) => ({ prompt, completion: prompt.toUpperCase() }))
const small = { baseModel: "tinkex/tiny", steps: 2, rank: 2 }

const collect = async <A>(items: AsyncIterable<A>) => {
  const all: Array<A> = []
  for await (const item of items) all.push(item)
  return all
}

it("reads, splits, iterates and closes a dataset", async () => {
  const dataset = await Dataset.fromIterable(rows)
  const { heldOut, train } = await dataset.shuffle({ seed: 1 }).split({ heldOut: 1 })
  const lines = [...(await collect(train)), ...(await collect(heldOut.stream))].map(({ line }) => line)
  expect(lines.sort((a, b) => a - b)).toEqual([1, 2, 3, 4])
  expect(await dataset.get([1])).toEqual(await dataset.slice(1, 2))

  const path = join(dir, "rows.jsonl")
  writeFileSync(path, (await collect(Dataset.toJsonLines(dataset))).join(""))
  const copy = await Dataset.fromFile(path)
  expect(copy.hash).toBe(dataset.hash)
  expect(await Dataset.formatReport(await Dataset.check(path))).toContain("4 chat rows, no problems")
  await Promise.all([copy.close(), dataset.close(), dataset.close()])
  await expect(train.slice()).rejects.toBeInstanceOf(FileError)
})

it("a dataset of either kind serves the recipes of the other", async () => {
  const scope = Effect.runSync(Scope.make())
  const core = await Effect.runPromise(Scope.extend(Recipes.Dataset.fromIterable(rows), scope))
  const wrapped = await Dataset.fromIterable(rows)
  const plan = await Supervised.plan({ ...small, data: core as never })
  expect(await Effect.runPromise(Recipes.Supervised.plan({ ...small, data: wrapped }))).toEqual(plan)
  await Promise.all([wrapped.close(), Effect.runPromise(Scope.close(scope, Exit.void))])
})

it("rejects with the error classes that it exports", async () => {
  await expect(Dataset.fromIterable([{ prompt: "a" }])).rejects.toBeInstanceOf(DatasetError)
  await expect(Supervised.plan({ ...small, data: [] })).rejects.toBeInstanceOf(Dataset.DatasetError)
  await expect(RunFolder.read(join(dir, "none"))).rejects.toBeInstanceOf(FileError)
  await expect(Supervised.run({} as never, { ...small, data: rows, outDir: dir })).rejects.toBeInstanceOf(
    ValidationError
  )
})

it("renders a conversation", async () => {
  const renderer = await Renderer.make(await loadTokenizer("tinkex/tiny"))
  expect(renderer.tokenizer.decode(renderer.prompt([{ role: "user", content: "Hi" }]))).toContain("user\nHi")
})

it("runs each recipe, one from another's checkpoint", async () => {
  const [service, data] = [await connect(), await Dataset.fromIterable(rows)]
  const options = { ...small, data, heldOut: data, outDir: join(dir, "supervised") }
  const tuned = await Supervised.run(service, options)
  expect(tuned.finalHeldOutLoss).toBeLessThan(tuned.firstHeldOutLoss!)
  expect((await Supervised.plan(options)).trainTokens).toBe((await service.usage()).trainTokens)

  const next = { ...small, rank: undefined, fromCheckpoint: tuned.statePath }
  const pairs = [{ prompt: "a", chosen: "A", rejected: "z" }]
  expect((await Dpo.plan({ ...next, data: pairs })).steps).toBe(2)
  expect((await Dpo.run(service, { ...next, data: pairs, outDir: join(dir, "dpo") })).finalMargin).toBeGreaterThan(0)
  const rl = { ...next, prompts: ["a"], maxTokens: 1, groupSize: 2, outDir: join(dir, "rl") }
  expect((await Rl.run(service, { ...rl, reward: async ({ tokens }) => tokens.length })).finalReward).toBe(1)
  await Promise.all([service.close(), data.close()])
})

it.each(["the run's signal", "the client's signal", "a shared signal", "close"])(
  "saves before %s stops a run",
  async (how) => {
    const controller = new AbortController()
    const service = await connect(/client|shared/.test(how) ? controller.signal : undefined)
    const signal = /run|shared/.test(how) ? controller.signal : undefined
    const outDir = join(dir, how)
    const onProgress = ({ step, type }: Supervised.Progress) =>
      type === "step" && step === 2 && (how === "close" ? service.close() : controller.abort())
    const running = Supervised.run(service, {
      ...small,
      data: rows,
      steps: 500,
      saveEvery: 0,
      outDir,
      signal,
      onProgress
    })
    const reason = await running.catch((error: unknown) => error)
    if (signal) expect(reason).toBe(signal.reason)
    else expect(reason).toBeInstanceOf(ClientClosedError)
    const { checkpoints, metrics } = await RunFolder.read(outDir)
    expect(checkpoints).toMatchObject([{ kind: "stopped", step: metrics.length }])
    await service.close()
  }
)
