import { existsSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "vitest"
import { cli, escape, executable, failure, fewRows, fileServer, jsonOf, testServer, workspace } from "./support.ts"

const { path, rows } = workspace()
const few = rows("few.jsonl", fewRows)
const tiny = ["--base-model", "tinkex/tiny"]

let runs = 0
/** A run with a state and sampler weights for each step. */
const trainOn = async (flags: Array<string>, steps: number) => {
  const args = [
    "train",
    few,
    ...tiny,
    "--steps",
    `${steps}`,
    "--save-every",
    "1",
    "--out",
    path(`run-${runs++}`),
    "--json"
  ]
  const { state_path: state, sampler_path: sampler } = jsonOf(await cli([...args, ...flags]))
  const runId: string = state.split("/")[2]
  const names = async () =>
    jsonOf(await cli(["checkpoint", "list", "--run-id", runId, "--json", ...flags]))
      .checkpoints.map((it: { checkpoint_id: string }) => it.checkpoint_id)
      .sort()
  return { state: state as string, sampler: sampler as string, runId, names }
}

const server = await fileServer()
const { flags } = server
const { state, sampler, runId } = await trainOn(flags, 3)
const printed = (stdout: string | RegExp) => ({
  exitCode: 0,
  stdout: typeof stdout === "string" ? stdout : expect.stringMatching(stdout),
  stderr: ""
})
const info = async () => jsonOf(await cli(["checkpoint", "info", state, "-f", "json", ...flags]))

describe("lists", () => {
  it("checkpoint list shows sizes and relative times, and pages", async () => {
    expect(await executable(["checkpoint", "list", "--limit", "2", ...flags])).toEqual(
      printed(
        /^Path +Type +Size +Public +Created +Expires\n(tinker:\S+ +\w+ +[\d.]+ KiB +no +(just now|\d+ minutes? ago) +never\n){2}2 shown, 6 total\./
      )
    )
    const page = async (...more: Array<string>) =>
      jsonOf(await cli(["checkpoint", "list", "--json", ...more, ...flags]))
    const all = await page("--limit", "0")
    expect(all).toMatchObject({ total: 6, shown: 6 })
    expect(all.checkpoints[0]).toMatchObject({ tinker_path: sampler, time: expect.stringMatching(/^\d{4}-.*T/) })
    expect(await page("--offset", "4", "--limit", "5")).toEqual({
      checkpoints: all.checkpoints.slice(4),
      total: 6,
      shown: 2
    })
    expect(await page("--run-id", runId, "--offset", "9")).toEqual({ checkpoints: [], total: 6, shown: 0 })
  })

  it("run list and run info describe the run, and open no session", async () => {
    const before = server.sessions().length
    expect(await executable(["run", "list", ...flags])).toEqual(
      printed(new RegExp(`^Run .*\n${runId} +tinkex/tiny +16 `))
    )
    expect(await executable(["run", "info", runId, ...flags])).toEqual(
      printed(new RegExp(`Last checkpoint +${state}\n`))
    )
    expect(jsonOf(await cli(["run", "--json", "list", "--access-scope", "accessible", ...flags]))).toMatchObject({
      runs: [{ training_run_id: runId, last_checkpoint: { tinker_path: state } }],
      total: 1
    })
    expect(JSON.stringify(server.requests("training_runs").at(-1))).toContain("accessible")
    expect(await cli(["run", "info", "none", ...flags])).toEqual(failure("[api_status (404)]"))
    expect(server.sessions()).toHaveLength(before)
  })

  it("model list, session list and billing usage", async () => {
    expect(await executable(["model", "list", ...flags])).toEqual(printed(/^Model +Context.*\ntinkex\/tiny /))
    expect(await executable(["session", "list", ...flags])).toEqual(
      printed(/^Session .*\n\S+ +- +1 +0\n1 shown, 1 total/)
    )
    const tokens = server.usage().trainTokens
    expect(await executable(["billing", "usage", ...flags])).toEqual(
      printed(new RegExp(`tinkex/tiny +training +${tokens} tokens`))
    )
    expect(jsonOf(await cli(["session", "list", "--json", ...flags])).sessions).toMatchObject([
      { training_run_ids: [runId] }
    ])
    expect(
      jsonOf(
        await cli(["billing", "usage", "--from", "2020-01-01", "--to", "2020-01-02T03:00+01:00", "--json", ...flags])
      )
    ).toMatchObject({
      starting_on: "2020-01-01T00:00:00.000Z",
      ending_before: "2020-01-02T02:00:00.000Z",
      data: []
    })
    expect(await cli(["billing", "usage", "--from", "2020-02-30", ...flags])).toEqual(
      failure("--from must be a UTC date")
    )
    expect(await cli(["billing", "usage", "--from", "2020-02-01", ...flags])).toEqual(failure("at most 14 days"))
  })

  it("keeps a server's names to their cells, and the keys of metadata as they are", async () => {
    const run = {
      training_run_id: "a\nb",
      base_model: `${escape}]0;title\u0007`,
      model_owner: "me",
      is_lora: true,
      last_request_time: "2020-01-01T00:00:00",
      user_metadata: { myKey: "1" }
    }
    const body = { training_runs: [run], cursor: { offset: 0, limit: 20, total_count: 1 } }
    const odd = await testServer({ faults: [{ route: "training_runs", type: "status", status: 200, body }] })
    expect((await cli(["run", "list", ...odd.flags])).stdout.split("\n")[1]).toMatch(
      /^a\\nb +\\u001b\]0;title\\u0007 .* years ago/
    )
    expect(jsonOf(await cli(["run", "list", "--json", ...odd.flags])).runs).toMatchObject([run])
  })

  it("explains a missing key, and an empty list", async () => {
    expect(await cli(["run", "list", "--base-url", server.baseUrl])).toEqual(failure("TINKER_API_KEY"))
    expect((await cli(["run", "list", "--local"], { env: { TINKEX_HOME: path("empty") } })).stdout).toBe("No runs.\n")
  })
})

describe("one checkpoint", () => {
  it("is described, published and unpublished", async () => {
    expect(await executable(["checkpoint", "info", state, ...flags])).toEqual(
      printed(/Base model +tinkex\/tiny\nLoRA rank +16\n/)
    )
    expect(await executable(["checkpoint", "publish", state, ...flags])).toEqual(printed(`${state} is now public.\n`))
    expect((await info()).public).toBe(true)
    expect(await executable(["checkpoint", "unpublish", state, ...flags])).toEqual(
      printed(`${state} is now private.\n`)
    )
    expect((await info()).public).toBe(false)
    expect(await cli(["checkpoint", "info", `${state}x`, ...flags])).toEqual(failure("There is no checkpoint"))
    expect(await cli(["checkpoint", "publish", "final"])).toEqual(failure("must look like tinker://"))
  })

  it("gets a lifetime, and loses it", async () => {
    const setTtl = ["checkpoint", "set-ttl", state, ...flags]
    expect(await executable([...setTtl, "--ttl", "30d"])).toEqual(printed(`${state} expires in 30 days.\n`))
    expect((Date.parse((await info()).expires_at) - Date.now()) / 86_400_000).toBeCloseTo(30, 1)
    expect(jsonOf(await cli([...setTtl, "--remove", "--json"]))).toEqual({ tinker_path: state, ttl_seconds: null })
    expect((await info()).expires_at ?? null).toBeNull()
    expect(await cli(setTtl)).toEqual(failure("exactly one of --ttl and --remove"))
    expect(await cli([...setTtl, "--ttl", "3600", "--remove"])).toEqual(failure("exactly one of --ttl and --remove"))
  })

  it("is downloaded, and replaced only with --force", async () => {
    const own = await testServer()
    const { state } = await trainOn(own.flags, 1)
    const download = ["checkpoint", "download", state, "--output", path("adapters"), ...own.flags]
    const directory = path("adapters", state.replace("tinker://", "").replace(/[/:]/g, "_"))
    expect(await executable(download)).toEqual({
      exitCode: 0,
      stdout: expect.stringContaining(`files to ${directory}\n`),
      stderr: expect.stringContaining(`Downloading ${state}`)
    })
    writeFileSync(join(directory, "mine"), "")
    expect(await cli(download)).toEqual(failure("Pass --force"))
    expect(jsonOf(await cli([...download, "--force", "--json"])).files).toContain("adapter_model.safetensors")
    expect(existsSync(join(directory, "mine"))).toBe(false)
  })
})

describe("deleting", () => {
  it("checks every path, asks, and goes on past a failure", async () => {
    const { flags } = await testServer()
    const { state, sampler, names } = await trainOn(flags, 1)
    const remove = (...more: Array<string>) => ["checkpoint", "delete", ...more, ...flags]
    expect(await cli(remove(state, "oops", "--yes"))).toEqual(failure("oops"))
    expect(await cli(remove(state))).toEqual(failure("Pass --yes"))
    for (const input of ["\n", "no\n", "yeah\n"])
      expect((await cli(remove(state), { input })).stdout).toBe("Nothing was deleted.\n")
    expect(await names()).toHaveLength(2)

    expect(await executable(remove(state), { input: "y\n" })).toEqual({
      exitCode: 0,
      stdout: `Deleted ${state}\n`,
      stderr: expect.stringContaining(`  ${state}\nProceed? [y/N] `)
    })
    const result = await cli(remove(`${state}x`, sampler, sampler, "--yes", "--json"))
    expect([result.exitCode, JSON.parse(result.stdout)]).toMatchObject([
      1,
      { deleted: [sampler], failed: [{ tinker_path: `${state}x` }] }
    ])
    expect(result.stderr).toContain("1 of 2 checkpoints could not be deleted")
    expect(await names()).toEqual([])
  })

  it("prunes all but the newest, and spares what is published", async () => {
    const { flags } = await testServer()
    const { runId, names } = await trainOn(flags, 3)
    const published = `tinker://${runId}/weights/step-000001`
    await cli(["checkpoint", "publish", published, ...flags])
    const prune = ["checkpoint", "prune", "--run-id", runId, ...flags]
    expect(await cli(prune)).toEqual(failure("Say what to keep"))
    expect(jsonOf(await cli([...prune, "--older-than", "1h", "--json"])).deleted).toEqual([])
    expect(jsonOf(await cli([...prune, "--keep-last", "1", "--dry-run", "--json"])).would_delete).toHaveLength(3)
    expect(await cli([...prune, "--keep-last", "1"])).toEqual(failure("Pass --yes"))
    expect(await names()).toHaveLength(6)

    expect(await executable([...prune, "--keep-last", "1", "--yes"])).toEqual({
      exitCode: 0,
      stdout: expect.stringMatching(/^(Deleted \S+\n){3}$/),
      stderr: `Sparing ${published}, which is published.\n`
    })
    expect(await names()).toEqual(["sampler_weights/final", "weights/final", "weights/step-000001"])
  })
})

describe("checkpoint with flags", () => {
  it("saves a new adapter, and writes what describes it", async () => {
    const own = await testServer()
    const output = path("new", "folder", "checkpoint.json")
    expect(
      await executable(["checkpoint", ...tiny, "--output", output, "--no-train-attn", "--seed", "3", ...own.flags])
    ).toEqual(printed(`Checkpoint saved to ${output}\n`))
    const saved = JSON.parse(readFileSync(output, "utf8"))
    const weights = `tinker://${saved.model_id}/sampler_weights/checkpoint-tinkex-tiny`
    expect(saved).toEqual({
      base_model: "tinkex/tiny",
      model_id: expect.any(String),
      weights_path: weights,
      saved_at: expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/),
      response: expect.objectContaining({ path: weights })
    })
    expect(own.requests("create_model")[0]?.body).toMatchObject({
      lora_config: { rank: 32, seed: 3, train_attn: false, train_mlp: true }
    })
  })

  it("takes the weights of a state, and only the model of sampler weights", async () => {
    const own = await testServer()
    const { state, sampler, runId } = await trainOn(own.flags, 1)
    const save = (from: string) =>
      cli(["checkpoint", "--model-path", from, "--name", "copy", "--output", path("c.json"), "--json", ...own.flags])
    expect(own.weightsHash(jsonOf(await save(state)).model_id)).toBe(own.weightsHash(runId))
    const fresh = await save(sampler)
    expect(jsonOf(fresh)).toMatchObject({ base_model: "tinkex/tiny", weights_path: expect.stringMatching(/\/copy$/) })
    expect(fresh.stderr).toContain("new, untrained adapter")
  })

  it("names what is missing or wrong", async () => {
    expect(await cli(["checkpoint", "--output", "a"])).toEqual(failure("Missing --base-model (or --model-path)"))
    expect(await cli(["checkpoint", ...tiny, "--output", "a", "--name", "a/b"])).toEqual(
      failure("Checkpoint failed. Please check your inputs: [validation]")
    )
  })
})
