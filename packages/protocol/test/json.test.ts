import { describe, expect, it } from "@effect/vitest"
import * as fc from "effect/FastCheck"
import { checkBatch, checkModelInput } from "../src/Checked.ts"
import { ValidationError, Wire } from "../src/index.ts"
import * as Json from "../src/Json.ts"
import * as Rest from "../src/RestWire.ts"
import * as arbitrary from "./support/arbitraries.ts"
import { refusal } from "./support/thrown.ts"

const roundTrips = <A>(values: fc.Arbitrary<A>, write: (value: A) => unknown, read: (json: unknown) => A) =>
  fc.assert(
    fc.property(values, (value) => {
      expect(read(JSON.parse(JSON.stringify(write(value))))).toEqual(value)
    }),
    { seed: 38, numRuns: 50 }
  )

describe("JSON forms", () => {
  const readInput = (json: unknown) => Json.modelInputFromJson(json, "prompt")

  it("carries tensors", () => roundTrips(arbitrary.tensor, Json.tensorToJson, (json) => Json.tensorFromJson(json, "t")))
  it("carries outputs", () =>
    roundTrips(arbitrary.output, Json.forwardBackwardOutputToJson, Json.forwardBackwardOutputFromJson))
  it("carries samples", () => roundTrips(arbitrary.sample, Json.sampleResponseToJson, Json.sampleResponseFromJson))
  it("carries model inputs", () => {
    const inputs = arbitrary.modelInput.map((input) => checkModelInput(input, "prompt"))
    roundTrips(inputs, (input) => JSON.parse(Json.modelInputToJson(input)), readInput)
  })

  it("spells chunks as the server does", () => {
    const chunks = [
      { type: "encoded_text", tokens: [1, 2] },
      { type: "image", data: "AQI=", format: "png", expected_tokens: 4 },
      { type: "image_asset_pointer", location: 'a"b', format: "jpeg" },
      { type: "dmel", dmel: "AQEF" }
    ]
    expect(JSON.parse(Json.modelInputToJson(readInput({ chunks })))).toEqual({ chunks })
    expect(refusal(() => readInput({ chunks: [{ type: "dmel", dmel: "not base64!" }] })).field).toBe(
      "prompt.chunks[0].dmel"
    )
  })

  it("reads an older server's results, where null stands for NaN", () => {
    const logprobs = { data: [-1, null], dtype: "float32", shape: null, sparse_crow_indices: null }
    expect(
      Json.forwardBackwardOutputFromJson({ loss_fn_outputs: [{ logprobs }], metrics: { "loss:sum": null } })
    ).toEqual({
      lossFnOutputType: "ArrayRecord",
      lossFnOutputs: [{ logprobs: { data: Float32Array.of(-1, NaN), dtype: "float32", shape: [2] } }],
      metrics: { "loss:sum": NaN }
    })
    const sequences = [{ stop_reason: "length", tokens: [7], logprobs: null }]
    expect(
      Json.sampleResponseFromJson({ sequences, prompt_logprobs: [null, -1], topk_prompt_logprobs: [null, [[3, -2]]] })
    ).toEqual({
      sequences: [{ stopReason: "length", tokens: [7] }],
      promptLogprobs: [null, -1],
      topkPromptLogprobs: [null, [[3, -2]]],
      promptCacheHitTokens: 0
    })
  })

  it("reads an older client's request", () => {
    const loss_fn_inputs = { target_tokens: { data: [2], dtype: "int64" }, weights: { data: [1], dtype: "float32" } }
    const datum = { model_input: { chunks: [{ tokens: [1] }] }, loss_fn_inputs }
    const input = { data: [datum], loss_fn: "cross_entropy", loss_fn_config: null }
    const data = checkBatch([{ modelInput: [1], lossFnInputs: { target_tokens: [2], weights: [1] } }], "cross_entropy")
    const expected = { modelId: "m", seqId: 4, data, lossFn: "cross_entropy", lossFnConfig: {}, forwardOnly: false }
    const read = (body: object) => Json.forwardBackwardRequestFromJson({ model_id: "m", seq_id: 4, ...body })
    expect(read({ forward_backward_input: input })).toEqual(expected)
    expect(read({ forward_input: input })).toEqual({ ...expected, forwardOnly: true })
    expect(refusal(() => read({ forward_input: { ...input, data: [datum, {}] } })).index).toBe(1)
  })

  it("throws nothing but ValidationError, whatever stands in a field", () => {
    const readers = [
      (x: unknown) => readInput({ chunks: [x] }),
      (x: unknown) => Json.tensorFromJson({ data: x }, "t"),
      (x: unknown) => Json.tensorFromJson({ data: [1], shape: x, sparse_crow_indices: x, sparse_col_indices: x }, "t"),
      (x: unknown) =>
        Json.forwardBackwardRequestFromJson({ model_id: "m", forward_input: { loss_fn: "ppo", data: x } }),
      (x: unknown) => Json.forwardBackwardOutputFromJson({ loss_fn_outputs: [x], metrics: x }),
      (x: unknown) => Json.sampleResponseFromJson({ sequences: [x] }),
      (x: unknown) => Json.sampleResponseFromJson({ sequences: [], topk_prompt_logprobs: x })
    ]
    for (const value of fc.sample(fc.jsonValue({ maxDepth: 3 }), { seed: 38, numRuns: 200 })) {
      for (const read of readers) {
        try {
          read(value)
        } catch (error) {
          expect(error).toBeInstanceOf(ValidationError)
        }
      }
    }
  })
})

describe("replies", () => {
  it("renames keys, drops unknown ones and takes null as absent", () => {
    expect(Wire.FutureRef({ request_id: "r", model_id: null, added_later: 1 })).toStrictEqual({
      requestId: "r"
    })
  })

  it("names a missing field as the server spells it", () => {
    expect(() => Wire.CreateSession({})).toThrow("session_id is missing")
  })

  it.each([
    [null, "the body has the wrong form"],
    [[], "the body has the wrong form"],
    [{ cursor: "1", completions: [] }, "cursor has the wrong form"],
    [{ cursor: null, completions: [] }, "cursor has the wrong form"],
    [{ cursor: 1, completions: {} }, "completions has the wrong form"],
    [
      { cursor: 1, completions: [{ state: "a", request_id: "r" }, { state: "a" }] },
      "completions.1.request_id is missing"
    ]
  ])("says where %j goes wrong", (json, message) => {
    expect(() => Wire.Completions(json)).toThrow(message)
  })

  it("keeps a key named __proto__ as data", () => {
    const { metrics } = Wire.OptimStep(JSON.parse('{"metrics":{"__proto__":1}}'))
    expect(Object.entries(metrics)).toEqual([["__proto__", 1]])
  })

  it("fills in flags, and never takes a limit that would stop everything", () => {
    const flags = {
      parallel_fwdbwd_chunks: false,
      fwdbwd_max_chunk_len: 0,
      sample_no_retries: null,
      sample_max_concurrent_requests: 1
    }
    expect(Wire.ClientConfig(flags)).toMatchObject({
      parallelFwdbwdChunks: false,
      fwdbwdMaxChunkLen: 1024,
      sampleNoRetries: false,
      sampleMaxConcurrentRequests: 1,
      billingExceptionMaxPauseDurationSec: 3600
    })
  })

  it("reads a step whose metrics are missing or not finite", () => {
    expect(Wire.OptimStep({ metrics: { grad_norm: null } })).toEqual({ metrics: { grad_norm: NaN } })
    expect(Wire.OptimStep({})).toEqual({ metrics: {} })
    expect(Wire.OptimStep({}).metrics).not.toBe(Wire.OptimStep({}).metrics)
  })

  it("cuts the variant off a tokenizer id, and keeps any optimiser's settings", () => {
    const optimizer = { type: "dimuon", version: 1 }
    const info = Wire.ModelInfo({
      model_id: "m",
      model_data: { tokenizer_id: "a/b:peft" },
      optimizer_config: optimizer
    })
    expect(info).toEqual({ modelId: "m", modelData: { tokenizerId: "a/b" }, optimizerConfig: optimizer })
  })

  it("leaves the user's metadata keys alone", () => {
    const user_metadata = { snake_key: "1", camelKey: "2" }
    const checkpoint = {
      checkpoint_id: "weights/a",
      checkpoint_type: "training",
      time: "2026-01-01T00:00:00Z",
      tinker_path: "tinker://r/weights/a",
      public: true,
      user_metadata
    }
    const page = Rest.CheckpointsPage({ checkpoints: [checkpoint], cursor: null })
    expect(page.checkpoints[0]?.userMetadata).toEqual(user_metadata)
  })

  it("reads metadata that is not text as its JSON", () => {
    const session = Rest.Session({ training_run_ids: [], sampler_ids: [], user_metadata: { rank: 8 } })
    expect(session.userMetadata).toEqual({ rank: "8" })
  })
})
