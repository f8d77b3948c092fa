import { afterAll, beforeAll, beforeEach, expect, it } from "@effect/vitest"
import {
  ClientClosedError,
  type ClientOptions,
  createRestClient,
  createServiceClient,
  InvalidConfigError,
  type LogEntry
} from "@tinkex/promise"
import { startServer } from "@tinkex/server"
import { mkdtemp, readdir, rm } from "node:fs/promises"
import { tmpdir } from "node:os"
import { join } from "node:path"

let server: Awaited<ReturnType<typeof startServer>>
let outputDir: string
let paths: Array<string>
const open = (options: ClientOptions = {}) =>
  createRestClient({ apiKey: server.apiKey, baseUrl: server.baseUrl, ...options })

beforeAll(async () => {
  server = await startServer()
  outputDir = await mkdtemp(join(tmpdir(), "tinkex-rest-"))
  await using service = await createServiceClient({ apiKey: server.apiKey, baseUrl: server.baseUrl })
  const trainer = await service.createLoraTrainingClient({ baseModel: "tinkex/tiny", rank: 4 })
  await Promise.all(["a", "b", "c"].map((name) => trainer.saveState(name)))
  paths = (await service.rest.listCheckpoints(trainer.modelId)).checkpoints.map(({ tinkerPath }) => tinkerPath)
})
beforeEach(() => server.setFaults([]))
afterAll(() => Promise.all([server.close(), rm(outputDir, { recursive: true })]))

it("pages with no session, and shows its events and metrics from the start", async () => {
  const log: Array<LogEntry> = []
  await using rest = open({ logLevel: "debug", onLog: (entry) => log.push(entry) })
  rest.telemetry.attachLogger({ level: "debug" })
  const listed = []
  for await (const { tinkerPath } of rest.checkpoints({ pageSize: 2 })) listed.push(tinkerPath)
  expect(listed).toEqual(paths)
  expect(listed).toHaveLength(3)
  expect(server.sessions()).toHaveLength(1)
  expect((await rest.api.get("/api/v1/healthz")).data).toEqual({ status: "ok" })
  expect((await rest.metrics.snapshot()).counters).toMatchObject({ tinkex_requests_total: 5 })
  expect(await rest.poolStatus("training")).toMatchObject({ inUse: 0 })
  expect(log.filter(({ message }) => message.includes("/checkpoints start"))).toHaveLength(2)
})

it("reports a bad setting at each call, not at creation", async () => {
  const rest = open({ maxRetries: -1 })
  await expect(rest.health()).rejects.toBeInstanceOf(InvalidConfigError)
  await expect(rest.sessions()[Symbol.asyncIterator]().next()).rejects.toBeInstanceOf(InvalidConfigError)
  await rest.close()
})

it("rejects with ClientClosedError once closed or aborted", async () => {
  const closed = open()
  await closed.close()
  await expect(closed.health()).rejects.toBeInstanceOf(ClientClosedError)
  await expect(open({ signal: AbortSignal.abort() }).health()).rejects.toBeInstanceOf(ClientClosedError)
})

it.each(["call", "client"])("cleans up a download when the %s is aborted", async (what) => {
  const controller = new AbortController()
  const { signal } = controller
  const rest = open(what === "client" ? { signal } : {})
  server.setFaults([{ type: "stall", route: "download" }])
  const onProgress = () => controller.abort(new Error("enough"))
  const download = rest.downloadCheckpoint(paths[0]!, { outputDir, onProgress, ...(what === "call" && { signal }) })
  await expect(download).rejects.toThrow(what === "call" ? "enough" : "The client is closed")
  await rest.close()
  expect(await readdir(outputDir)).toEqual([])
  expect(server.sessions().at(-1)!.finishReason).toBe("interrupted")
  await using other = open()
  expect((await other.listUserCheckpoints()).checkpoints).toHaveLength(3)
})
