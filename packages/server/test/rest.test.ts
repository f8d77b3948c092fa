import { expect, it } from "@effect/vitest"
import * as Wire from "@tinkex/protocol/RestWire"
import { Decrypter, generateIdentity, identityToRecipient } from "age-encryption"
import { Effect, TestClock } from "effect"
import { Parser } from "tar"
import { checkpointUrl, sampleBody, setUp } from "./support.ts"

const read = <A>(form: (json: unknown) => A, reply: Effect.Effect<unknown>) => Effect.map(reply, form)

const withCheckpoint = (route = "save_weights", fields = {}) =>
  Effect.gen(function* () {
    const parts = yield* setUp()
    const trainer = yield* parts.session.trainer()
    yield* trainer.step
    const path: string = (yield* trainer.next(route, { path: "first", ...fields })).path
    return { ...parts, trainer, path, url: checkpointUrl(path) }
  })

it.scoped("lists newest first, in pages", () =>
  Effect.gen(function* () {
    const { client, trainer } = yield* withCheckpoint()
    for (let step = 0; step < 11; step++) yield* trainer.next("save_weights", { path: `step-${step}` })
    const page = yield* read(Wire.CheckpointsPage, client.get("checkpoints?limit=5&offset=10"))
    expect(page.checkpoints.map(({ checkpointId }) => checkpointId)).toEqual(["weights/step-0", "weights/first"])
    expect(page.cursor).toEqual({ offset: 10, limit: 5, totalCount: 12 })
    const { trainingRuns } = yield* read(Wire.TrainingRunsPage, client.get("training_runs"))
    expect(trainingRuns).toMatchObject([{ loraRank: 2, lastCheckpoint: { checkpointId: "weights/step-10" } }])
    expect((yield* client.send("GET", "checkpoints?limit=-1")).status).toBe(422)
  })
)

it.scoped("replaces a checkpoint only when told to", () =>
  Effect.gen(function* () {
    const { server, client, trainer, path } = yield* withCheckpoint()
    yield* trainer.step
    expect((yield* trainer.next("save_weights", { path: "first" })).error).toContain("overwrite")
    expect(server.weightsHash(path)).not.toBe(server.weightsHash(trainer.id))
    yield* trainer.next("save_weights", { path: "first", overwrite: true })
    expect(server.weightsHash(path)).toBe(server.weightsHash(trainer.id))
    expect((yield* client.get("checkpoints")).checkpoints).toHaveLength(1)
  })
)

it.scoped("publishes, deletes and audits", () =>
  Effect.gen(function* () {
    const { client, url } = yield* withCheckpoint()
    const status = (method: string, path: string) => Effect.map(client.send(method, path), (reply) => reply.status)
    expect(yield* Effect.replicateEffect(status("POST", `${url}/publish`), 2)).toEqual([200, 409])
    expect((yield* client.get("checkpoints")).checkpoints).toMatchObject([{ public: true }])
    expect(yield* Effect.replicateEffect(status("DELETE", `${url}/publish`), 2)).toEqual([200, 409])
    expect(yield* Effect.replicateEffect(status("DELETE", url), 2)).toEqual([200, 404])
    const { entries } = yield* read(Wire.AuditLog, client.get("audit?day=1970-01-01"))
    expect(entries.map(({ event }) => event)).toEqual([
      "checkpoint_publish",
      "checkpoint_unpublish",
      "checkpoint_delete"
    ])
    expect((yield* client.get("audit?day=1970-01-02")).entries).toEqual([])
  })
)

it.scoped("expires a checkpoint at its time, unless that is cleared", () =>
  Effect.gen(function* () {
    const { client, session, trainer, path } = yield* withCheckpoint("save_weights", { ttl_seconds: 3600 })
    const kept = (yield* trainer.next("save_weights", { path: "kept", ttl_seconds: 3600 })).path
    yield* client.send("PUT", `${checkpointUrl(kept)}/ttl`, { ttl_seconds: null })
    expect((yield* client.send("PUT", `${checkpointUrl(kept)}/ttl`, { ttl_seconds: 60 })).status).toBe(400)
    yield* TestClock.adjust("3599 seconds")
    expect((yield* client.get("checkpoints")).checkpoints).toHaveLength(2)
    yield* TestClock.adjust("1 second")
    expect((yield* client.get("checkpoints")).checkpoints).toMatchObject([{ tinker_path: kept, expires_at: null }])
    expect((yield* session.create("load_weights", { path, optimizer: true })).error).toContain("may have expired")
  })
)

it.scoped("copies into another project, once", () =>
  Effect.gen(function* () {
    const { server, client, path } = yield* withCheckpoint()
    const copy = client.post(
      "copy_weights",
      { source_path: path, destination_project_id: "b" },
      { "x-idempotency-key": "k" }
    )
    const { tinker_path } = (yield* copy).json
    yield* copy
    expect(server.weightsHash(tinker_path)).toBe(server.weightsHash(path))
    const { training_runs } = yield* client.get("training_runs?project_id=b")
    expect(training_runs).toMatchObject([{ last_checkpoint: { tinker_path } }])
    expect((yield* client.post("weights_info", { tinker_path })).json).toMatchObject({ lora_rank: 2, train_mlp: true })
  })
)

it.scoped("serves signed files with no key, by range, until the URL expires", () =>
  Effect.gen(function* () {
    const { client, url } = yield* withCheckpoint("save_weights_external")
    const { urls } = yield* client.get(`${url}/external_weights_urls`)
    expect(Object.keys(urls).sort()).toEqual(["adapter_config.json", "adapter_model.safetensors"])
    const download = (target: string, headers = {}) =>
      client.send("GET", target, undefined, { "x-api-key": undefined, ...headers })
    const file = urls["adapter_model.safetensors"]
    const { body } = yield* download(file)
    const config = (yield* download(urls["adapter_config.json"])).body
    expect((yield* client.get("checkpoints")).checkpoints[0].size_bytes).toBe(body.length + config.length)

    const rest = yield* download(file, { range: "bytes=100-" })
    expect(rest).toMatchObject({
      status: 206,
      headers: { "content-range": `bytes 100-${body.length - 1}/${body.length}` }
    })
    expect(Buffer.from(rest.body).equals(body.subarray(100))).toBe(true)
    expect((yield* download(file, { range: "bytes=-7" })).body).toEqual(body.subarray(-7))
    expect((yield* download(file, { range: "bytes=100-", "if-range": '"other"' })).status).toBe(200)
    expect((yield* download(file, { range: `bytes=${body.length}-` })).status).toBe(416)
    expect((yield* download(file.replace("signature=e", "signature=f"))).status).toBe(403)
    yield* TestClock.adjust("1 hour")
    expect((yield* download(file)).json.detail).toContain("expired")
  })
)

it.scoped("redirects to a tar of the adapter", () =>
  Effect.gen(function* () {
    const { client, url } = yield* withCheckpoint("save_weights_for_sampler")
    const { status, headers } = yield* client.send("GET", `${url}/archive`)
    expect([status, headers.expires]).toEqual([302, "Thu, 01 Jan 1970 01:00:00 GMT"])
    const { body } = yield* client.send("GET", headers.location!)
    const names: string[] = []
    const parser = new Parser({ strict: true, onReadEntry: (entry) => entry.resume() })
    parser.on("entry", ({ path }) => names.push(path))
    parser.end(Buffer.from(body))
    expect(names.sort()).toEqual(["adapter_config.json", "adapter_model.safetensors"])
  })
)

it.scoped("bills real counts by the hour, with no prices", () =>
  Effect.gen(function* () {
    const { client, session } = yield* withCheckpoint()
    yield* TestClock.adjust("1 hour")
    yield* client.run("asample", sampleBody(yield* session.sampler(), 0))
    const usage = (from: string, to: string) =>
      client.get(`billing/usage/events?starting_on=1970-01-01T${from}:00Z&ending_before=1970-01-01T${to}:00Z`)
    const events = ({ data }: { data: { event_info: object }[] }) => data.map(({ event_info }) => event_info)
    expect(events(yield* usage("00:00", "01:00"))).toEqual([
      { type: "training", token_count: 3 },
      { type: "checkpoint", count: 1 }
    ])
    expect(events(yield* usage("01:00", "02:00"))).toEqual([
      { type: "sampling_prefill", cached: false, token_count: 3 },
      { type: "sampling_sample", token_count: 4 }
    ])
    expect((yield* read(Wire.BillingUsage, usage("00:00", "02:00"))).data).toHaveLength(4)
    expect((yield* usage("00:30", "02:00")).detail).toContain("whole UTC hour")

    const [{ size_bytes }] = (yield* client.get("checkpoints")).checkpoints
    expect(yield* client.get("billing/usage/checkpoints/current")).toMatchObject({
      data: [{ checkpoint_count: 1, size_bytes }],
      effective_rate_usd_per_gigabyte_month: null
    })
  })
)

it.scoped("lists, searches, moves and traces sessions", () =>
  Effect.gen(function* () {
    const { client, session, trainer } = yield* withCheckpoint()
    const named = yield* client.session({ display_name: "Night Run", user_metadata: { tries: 2 } })
    yield* named.finish("errored")
    yield* client.send("PUT", `sessions/${session.id}/project`, { project_id: "p" })
    const search = (query: object) => Effect.map(client.post("sessions/search", query), ({ json }) => json)
    const found = (query: object) =>
      Effect.map(read(Wire.SessionSearchPage, search(query)), (page) => page.sessions.map(({ sessionId }) => sessionId))
    expect(yield* found({ display_name: "run night", user_metadata: { tries: "2" } })).toEqual([named.id])
    expect(yield* found({ statuses: [{ type: "client_finished", reasons: ["success"] }] })).toEqual([])
    expect(yield* found({ project_ids: ["p"], statuses: [{ type: "active" }] })).toEqual([session.id])
    expect(yield* found({ cursor: (yield* search({ limit: 1 })).next_cursor })).toEqual([session.id])
    expect((yield* client.get("sessions")).sessions).toEqual([named.id, session.id])
    expect((yield* client.get(`sessions/${session.id}`)).training_run_ids).toEqual([trainer.id])

    const { url } = yield* client.get(`sessions/${session.id}/trace_export`)
    const { traceEvents } = JSON.parse(new TextDecoder().decode((yield* client.send("GET", url)).body))
    expect(traceEvents).toMatchObject([{ name: "forward_backward" }, { name: "optim_step" }, { name: "save_weights" }])
  })
)

it.scoped("sends each flag on its own route, and keeps a bounded log without secrets", () =>
  Effect.gen(function* () {
    const { server, client } = yield* setUp({ history: 3, flags: { fwdbwdMaxChunkLen: 2 } })
    server.setFlags({ sampleCancelEnabled: true })
    expect((yield* client.post("client/config")).json).toEqual({ fwdbwd_max_chunk_len: 2 })
    expect((yield* client.post("client/dynamic_config")).json).toEqual({ sample_cancel_enabled: true })
    const batch = { session_id: "s", platform: "Linux", events: [{ event: "SESSION_START", severity: "INFO" }] }
    yield* client.post("telemetry", batch, { "cf-access-client-secret": "hush" })
    yield* client.post("load_weights", { weights_access_token: "hush" })
    expect(server.telemetry()).toEqual([batch])
    expect(server.requests().map(({ route, status }) => [route, status])).toEqual([
      ["client/dynamic_config", 200],
      ["telemetry", 200],
      ["load_weights", 422]
    ])
    expect(JSON.stringify(server.requests())).not.toMatch(/hush|tml-local/)
  })
)

it.scoped("loads sampler and external weights without the optimiser, under any variant of their base model", () =>
  Effect.gen(function* () {
    const { server, session } = yield* setUp()
    const trainer = yield* session.trainer()
    yield* trainer.step
    for (const route of ["save_weights_for_sampler", "save_weights_external"]) {
      const { path } = yield* trainer.next(route, { path: "a" })
      const load = (more: object) => session.create("load_weights", { path, optimizer: false, ...more })
      const { model_id } = yield* load({ base_model: "tinkex/tiny:peft:1024" })
      expect(server.weightsHash(model_id)).toBe(server.weightsHash(trainer.id))
      expect(yield* load({ optimizer: true })).toMatchObject({ category: "user" })
      expect((yield* load({ base_model: "other/model" })).error).toContain("was trained on")
    }
  })
)

it.scoped("encrypts an export to age keys, the same each time, and logs no signature", () =>
  Effect.gen(function* () {
    const { client, server, session } = yield* setUp()
    const trainer = yield* session.trainer()
    const identity = yield* Effect.promise(generateIdentity)
    const recipient = yield* Effect.promise(() => identityToRecipient(identity))
    const save = (key: string) => trainer.next("save_weights_external", { path: "a", age_encryption_recipients: [key] })
    const refused = yield* save(identity)
    expect([refused.category, refused.error.includes(identity)]).toEqual(["user", false])

    const { path } = yield* save(recipient)
    const url: string = (yield* client.get(`${checkpointUrl(path)}/external_weights_urls`)).urls[
      "adapter_config.json.age"
    ]
    const { body } = yield* client.send("GET", url)
    expect((yield* client.send("GET", url)).body).toEqual(body)
    const decrypter = new Decrypter()
    decrypter.addIdentity(identity)
    expect(JSON.parse(yield* Effect.promise(() => decrypter.decrypt(body, "text")))).toMatchObject({ r: 2 })
    expect((yield* session.create("load_weights", { path, optimizer: false })).error).toContain("encrypted")
    expect(JSON.stringify(server.requests())).not.toContain(url.slice(-20))
  })
)
