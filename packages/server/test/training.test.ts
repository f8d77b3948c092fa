import { expect, it } from "@effect/vitest"
import * as Protobuf from "@tinkex/protocol/Protobuf"
import { Effect, Fiber, TestClock } from "effect"
import { batchBytes, protobuf, setUp } from "./support.ts"

it.scoped("runs ids in order, waits at a gap, and runs a repeat once", () =>
  Effect.gen(function* () {
    const { server, client, session } = yield* setUp()
    const awaited = yield* session.trainer()
    yield* Effect.repeatN(awaited.step, 1)

    const trainer = yield* session.trainer()
    const ran = () => server.operations().flatMap(({ modelId, seqId }) => (modelId === trainer.id ? [seqId] : []))
    const last = yield* trainer.submitStep(4)
    yield* trainer.submitBackward(3)
    yield* trainer.submitStep(2)
    const held = yield* Effect.fork(client.poll(last.json.request_id))
    yield* TestClock.adjust("30 seconds")
    expect(yield* Fiber.join(held)).toMatchObject({ status: 408, json: { queue_state: "active" } })
    expect(ran()).toEqual([])

    const first = yield* trainer.submitBackward(1)
    expect((yield* client.poll(last.json.request_id)).status).toBe(200)
    expect((yield* trainer.submitBackward(1)).json).toEqual(first.json)
    expect((yield* trainer.submitStep(4)).json).toEqual(last.json)
    expect(ran()).toEqual([1, 2, 3, 4])
    expect(server.weightsHash(trainer.id)).toBe(server.weightsHash(awaited.id))
    expect(server.usage().trainTokens).toBe(12)
  })
)

it.scoped("refuses an id that is used again for other work", () =>
  Effect.gen(function* () {
    const trainer = yield* (yield* setUp()).session.trainer()
    yield* trainer.submitBackward(1)
    const reply = yield* trainer.submitStep(1)
    expect(reply.status).toBe(400)
    expect(reply.json.detail).toContain("already used for forward_backward")
  })
)

it.scoped("fails a bad batch as the user's fault, and goes on after a refused id", () =>
  Effect.gen(function* () {
    const { client, session } = yield* setUp()
    const trainer = yield* session.trainer()
    expect(yield* trainer.backward([1, 2, 999])).toMatchObject({
      category: "user",
      error: expect.stringMatching(/Datum 0.*target_tokens/)
    })
    const refused = yield* client.post("save_weights", { model_id: trainer.id, seq_id: 2, path: "a", ttl_seconds: 5 })
    expect(refused.status).toBe(400)
    const next = yield* trainer.submitBackward(3)
    expect((yield* client.poll(next.json.request_id)).json.metrics["loss:sum"]).toBeGreaterThan(0)
  })
)

it.scoped("answers in protobuf or JSON as asked, and announces a large result first", () =>
  Effect.gen(function* () {
    const { client, session } = yield* setUp({ largeResultBytes: 10 })
    const { id } = yield* session.trainer()
    const { request_id } = (yield* client.post("forward_backward", batchBytes(id, 1, undefined, true), protobuf)).json
    const binary = yield* client.post("retrieve_future", { request_id }, { accept: "application/x-protobuf" })
    const { metrics } = Protobuf.decodeForwardBackwardOutput(binary.body)
    expect((yield* client.poll(request_id, { allow_metadata_only: true })).json).toEqual({
      status: "complete_metadata",
      response_payload_size: binary.body.length
    })

    const data = [
      {
        model_input: { chunks: [{ type: "encoded_text", tokens: [1, 2, 3] }] },
        loss_fn_inputs: {
          target_tokens: { data: [2, 3, 4], dtype: "int64" },
          weights: { data: [1, 1, 1], dtype: "float32" }
        }
      }
    ]
    const forward_input = { data, loss_fn: "cross_entropy" }
    expect((yield* client.run("forward", { model_id: id, seq_id: 2, forward_input })).metrics).toEqual(metrics)
  })
)

it.scoped("resumes the unbroken run only when the optimiser is loaded too", () =>
  Effect.gen(function* () {
    const { server, session } = yield* setUp()
    const original = yield* session.trainer()
    yield* Effect.repeatN(original.step, 2)
    const { path } = yield* original.next("save_weights", { path: "mid" })
    const legacy = yield* session.trainer()
    yield* legacy.next("load_weights", { path, optimizer: true })
    const trainers = [original, yield* session.resume(path, true), legacy, yield* session.resume(path, false)]
    yield* Effect.forEach(trainers, ({ step }) => step)
    const [unbroken, ...others] = trainers.map(({ id }) => server.weightsHash(id))
    expect(others.map((hash) => hash === unbroken)).toEqual([true, true, false])
  })
)

it.scoped("creates once for a repeated request", () =>
  Effect.gen(function* () {
    const { server, client, session } = yield* setUp()
    const trainer = yield* session.trainer()
    yield* trainer.step
    const trained = server.weightsHash(trainer.id)
    const again = { session_id: session.id, model_seq_id: 0, base_model: "tinkex/tiny", lora_config: { rank: 2 } }
    expect((yield* client.run("create_model", again)).model_id).toBe(trainer.id)
    expect(server.weightsHash(trainer.id)).toBe(trained)

    const open = client.post("create_session", {}, { "x-idempotency-key": "once" })
    expect((yield* open).json).toEqual((yield* open).json)
    expect(server.sessions()).toHaveLength(2)
  })
)

it.scoped("refuses by name what it cannot do", () =>
  Effect.gen(function* () {
    const { client, session } = yield* setUp()
    const model = { base_model: "tinkex/tiny", lora_config: { rank: 2 } }
    const dimuon = yield* session.create("create_model", { ...model, optimizer_config: { type: "dimuon" } })
    expect(dimuon.error).toContain("dimuon")
    const trainer = yield* session.trainer()
    const encrypted = yield* trainer.next("save_weights_external", { path: "a", age_encryption_recipients: ["age1x"] })
    expect(encrypted.error).toContain("age_encryption_recipients")
    const unranked = yield* client.post("create_model", { ...model, session_id: session.id, model_seq_id: "x" })
    expect(unranked).toMatchObject({ status: 422, json: { detail: expect.stringContaining("model_seq_id") } })
  })
)

it.scoped("finishes accepted work when the session ends, keeps the first reason, and takes no more", () =>
  Effect.gen(function* () {
    const { server, client, session } = yield* setUp({ cycle: "1 second" })
    const trainer = yield* session.trainer()
    const untrained = server.weightsHash(trainer.id)
    yield* client.post("session_heartbeat", { session_id: session.id })
    yield* trainer.submitBackward(1)
    yield* trainer.submitStep(2)
    const beyondGap = yield* trainer.submitStep(4)
    yield* session.finish("interrupted")
    yield* session.finish("success")
    expect((yield* trainer.submitStep(3)).json.detail).toContain("has finished")
    expect((yield* client.post("session_heartbeat", { session_id: session.id })).status).toBe(410)

    yield* TestClock.adjust("1 second")
    expect((yield* client.poll(beyondGap.json.request_id)).json.error).toContain("sequence id 3")
    expect(server.weightsHash(trainer.id)).not.toBe(untrained)
    expect(server.sessions()).toMatchObject([{ heartbeats: [0], finishReason: "interrupted" }])
  })
)

it.scoped("runs one step a cycle, of what had arrived when the cycle began", () =>
  Effect.gen(function* () {
    const { server, session } = yield* setUp({ cycle: "10 seconds" })
    const queued = yield* session.trainer()
    const awaited = yield* session.trainer()
    yield* Effect.all([1, 2, 4].map((seqId) => queued.submitBackward(seqId)))
    yield* Effect.all([3, 5].map(queued.submitStep))
    const loop = yield* Effect.fork(Effect.repeatN(awaited.step, 1))
    yield* Effect.repeatN(TestClock.adjust("10 seconds"), 3)
    yield* Fiber.join(loop)
    const cycles = (id: string) => server.operations().flatMap(({ modelId, cycle }) => (modelId === id ? [cycle] : []))
    expect(cycles(queued.id)).toEqual([1, 1, 1, 2, 2])
    expect(cycles(awaited.id)).toEqual([1, 2, 3, 4])
  })
)

it.scoped("warns once of each stand-in", () =>
  Effect.gen(function* () {
    const warnings: string[] = []
    const { session } = yield* setUp({ onWarning: (message) => warnings.push(message) })
    yield* session.trainer()
    yield* session.trainer("Qwen/Qwen3-8B")
    yield* session.sampler({ base_model: "Qwen/Qwen3-8B" })
    expect(warnings).toEqual([expect.stringContaining('stand-in for "Qwen/Qwen3-8B"')])
  })
)

it.scoped("trains with an uploaded loss, and unloads", () =>
  Effect.gen(function* () {
    const { server, client, session } = yield* setUp()
    const nodes = [
      { op: "placeholder", name: "logprobs", target: "logprobs" },
      { op: "call_method", name: "sum", target: "sum", args: [{ ref: "logprobs" }] },
      { op: "call_method", name: "loss", target: "neg", args: [{ ref: "sum" }] },
      { op: "output", name: "output", target: "output", args: [{ tuple: [{ ref: "loss" }, { dict: {} }] }] }
    ]
    const upload = { name: "nll", inputs: [{ name: "logprobs", rank: 1 }], graph: { format: 1, nodes } }
    const { loss_id } = yield* client.run("create_custom_loss", {
      session_id: session.id,
      custom_loss_seq_id: 0,
      ...upload
    })
    const trainer = yield* session.trainer()
    const builtIn = yield* trainer.backward()
    const withLoss = (seqId: number, id: string) => {
      const batch = Protobuf.decodeForwardBackwardRequest(batchBytes(trainer.id, seqId))
      const bytes = Protobuf.encodeForwardBackwardRequest({ ...batch, lossFn: "custom", lossFnConfig: { loss_id: id } })
      return client.run("forward_backward", bytes, protobuf)
    }
    expect((yield* withLoss(2, loss_id)).metrics["loss:sum"]).toBeCloseTo(builtIn.metrics["loss:sum"], 4)
    expect((yield* withLoss(3, "other")).error).toContain("create_custom_loss")

    const hash = server.weightsHash(trainer.id)
    yield* client.run("unload_model", { model_id: trainer.id })
    expect((yield* trainer.submitStep(4)).json.detail).toContain("was unloaded")
    expect(server.weightsHash(trainer.id)).toBe(hash)
  })
)
