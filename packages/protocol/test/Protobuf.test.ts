import { describe, expect, it } from "@effect/vitest"
import * as fc from "effect/FastCheck"
import { checkBatch } from "../src/Checked.ts"
import { Datum, Protobuf, TensorData } from "../src/index.ts"
import * as arbitrary from "./support/arbitraries.ts"
import * as oracle from "./support/oracle.ts"

const seeded = { seed: 38, numRuns: 80 }

/** The same bytes at an odd address, inside a larger pooled Buffer, as a socket may deliver them. */
const unaligned = (bytes: Uint8Array) =>
  Buffer.concat([Buffer.alloc(3, 255), bytes, Buffer.alloc(9, 255)]).subarray(3, -9)

const agreesWithOracle = <A>(
  name: string,
  values: fc.Arbitrary<A>,
  toOracle: (value: A) => object,
  encode: (value: A) => Uint8Array,
  decode: (bytes: Uint8Array) => A
) =>
  describe(name, () => {
    const decodesOrRefuses = (bytes: Uint8Array) => {
      try {
        decode(bytes)
      } catch (error) {
        expect(error).toBeInstanceOf(Protobuf.DecodeError)
      }
    }

    it("writes what protobufjs writes, in a buffer of the exact size", () =>
      fc.assert(
        fc.property(values, (value) => {
          const bytes = encode(value)
          expect(oracle.decode(name, bytes)).toEqual(oracle.decode(name, oracle.encode(name, toOracle(value))))
          expect(bytes.buffer.byteLength).toBe(bytes.length)
        }),
        seeded
      ))

    it("reads what protobufjs writes, at any alignment, and keeps none of the bytes", () =>
      fc.assert(
        fc.property(values, (value) => {
          const bytes = unaligned(oracle.encode(name, toOracle(value)))
          const decoded = decode(bytes)
          bytes.fill(0)
          expect(decoded).toEqual(value)
        }),
        seeded
      ))

    it("skips unknown fields of every wire type", () => {
      const unknown = [0xa0, 6, 0x80, 1, 0xa1, 6, ...new Uint8Array(8), 0xa2, 6, 2, 1, 1, 0xa5, 6, 1, 2, 3, 4]
      for (const value of fc.sample(values, { ...seeded, numRuns: 5 })) {
        expect(decode(Uint8Array.from([...unknown, ...encode(value), ...unknown]))).toEqual(value)
      }
    })

    it("refuses a message that lacks its last byte", () => {
      for (const value of fc.sample(values, { ...seeded, numRuns: 30 })) {
        const bytes = encode(value)
        if (bytes.length > 0) expect(() => decode(unaligned(bytes.subarray(0, -1)))).toThrow(/cut short/)
      }
    })

    it("throws nothing but DecodeError for damaged or random bytes", () => {
      const damage = fc.sample(fc.tuple(fc.nat(), fc.nat(255)), { ...seeded, numRuns: 60 })
      for (const bytes of fc.sample(values, { ...seeded, numRuns: 25 }).map((value) => encode(value))) {
        for (const [at, byte] of bytes.length === 0 ? [] : damage) decodesOrRefuses(bytes.with(at % bytes.length, byte))
      }
      fc.sample(fc.uint8Array({ max: 60, maxLength: 40 }), { ...seeded, numRuns: 500 }).forEach(decodesOrRefuses)
    })
  })

const { decodeForwardBackwardOutput: decodeOutput, decodeForwardBackwardRequest: decodeRequest } = Protobuf
const { encodeForwardBackwardOutput: encodeOutput, encodeForwardBackwardRequest: encodeRequest } = Protobuf
const { decodeSampleResponse: decodeSample, encodeSampleResponse: encodeSample } = Protobuf

agreesWithOracle("ForwardBackwardRequest", arbitrary.request, oracle.request, encodeRequest, decodeRequest)
agreesWithOracle("ForwardBackwardOutput", arbitrary.output, oracle.output, encodeOutput, decodeOutput)
agreesWithOracle("SampleResponse", arbitrary.sample, oracle.sample, encodeSample, decodeSample)

const requestOf = (message: object) => decodeRequest(oracle.encode("ForwardBackwardRequest", message))
const outputOf = (...records: object[]) =>
  decodeOutput(oracle.encode("ForwardBackwardOutput", { loss_fn_outputs: records }))
const sampleOf = (message: object) => decodeSample(oracle.encode("SampleResponse", message))
const tensorOf = (tensor: object) =>
  requestOf({ data: [{}, { loss_fn_inputs: { x: tensor } }] }).data[1]!.lossFnInputs["x"]!
const envelope = { modelId: "m", seqId: 1, lossFn: "cross_entropy", lossFnConfig: {}, forwardOnly: false }

describe("requests", () => {
  it("carries a datum whose lengths need three and four bytes", () => {
    const tokens = Int32Array.from({ length: 200_000 }, (_, i) => i)
    const data = checkBatch([Datum.fromTokens({ tokens })], "cross_entropy")
    const bytes = encodeRequest({ ...envelope, data })
    expect(Buffer.compare(bytes, oracle.encode("ForwardBackwardRequest", oracle.request({ ...envelope, data })))).toBe(
      0
    )
    expect(decodeRequest(bytes).data[0]!.lossFnInputs["target_tokens"]!.data.at(-1)).toBe(199_999)
  })

  it("reads the old loss config only when the new one is empty", () => {
    expect(requestOf({ loss_fn_config: { beta: 2, zero: 0 } }).lossFnConfig).toEqual({ beta: 2, zero: 0 })
    const both = { loss_fn_config: { beta: 2 }, loss_fn_config_v2: { beta: { number: 3 } } }
    expect(requestOf(both).lossFnConfig).toEqual({ beta: 3 })
  })

  it("keeps __proto__ as an ordinary key", () => {
    const lossFnConfig = JSON.parse('{"__proto__": 1}')
    const lossFnInputs = Object.fromEntries([["__proto__", TensorData.from([1])]])
    const data = [{ modelInput: { chunks: [], length: 0, exactLength: true }, lossFnInputs }]
    const decoded = decodeRequest(encodeRequest({ ...envelope, data, lossFnConfig }))
    expect(Object.keys(decoded.lossFnConfig)).toEqual(["__proto__"])
    expect(Object.keys(decoded.data[0]!.lossFnInputs)).toEqual(["__proto__"])
  })

  it("reads a tensor with no shape as flat", () => {
    expect(tensorOf({ dense: oracle.float32s([1, 2]), dtype: 1 }).shape).toEqual([2])
  })

  it("reads a shape that is not packed", () => {
    const tensor = [0x0a, 8, ...oracle.float32s([1, 2]), 0x18, 1, 0x20, 1, 0x20, 2]
    expect(decodeSample(Uint8Array.from([0x2a, tensor.length, ...tensor])).targetPromptLogprobs?.shape).toEqual([1, 2])
  })

  it.each([
    [{ dense: oracle.float32s([1]) }, /unknown dtype 0/],
    [{ dense: Buffer.alloc(7), dtype: 2 }, /8-byte values has 7 bytes/],
    [{ dense: oracle.float32s([1]), dtype: 1, shape: [2 ** 40] }, /has 1 values/],
    [{ dense: oracle.float32s([1]), dtype: 1, shape: [-1, -1] }, /out of range/],
    [{ dense: oracle.float32s([1]), dtype: 1, shape: Array(40).fill(1) }, /more than 32 dimensions/],
    [{ dense: oracle.int64s([2 ** 60]), dtype: 2 }, /too large/],
    [{ sparse_csr: { crow_indices: oracle.int64s([0, 5]) }, dtype: 1, shape: [1, 1] }, /rise from 0 to 0/]
  ])("refuses the bad tensor %#, and names its datum", (tensor, message) => {
    expect(() => tensorOf(tensor)).toThrow(message)
    expect(() => tensorOf(tensor)).toThrow(/datum 1/)
  })

  it("gives up on a flood of empty fields", () => {
    expect(() => decodeRequest(Buffer.alloc(2_000_002, Uint8Array.of(0x10, 0)))).toThrow(/more than 1000000 parts/)
  })

  it("refuses a sequence id that would wrap", () => {
    expect(() => encodeRequest({ ...envelope, data: [], seqId: 2 ** 31 })).toThrow(/seqId/)
  })
})

describe("outputs", () => {
  const field = (data: Buffer, offsets: number[], dtype: number, trailing_shape: number[] = []) => ({
    fields: { x: { data, offsets: oracle.int64s(offsets), dtype, trailing_shape } }
  })

  it("widens bfloat16 and int32, and joins records that give no count", () => {
    const bfloat16 = Buffer.from(Uint16Array.of(0x3f80, 0xc020).buffer)
    const { lossFnOutputs } = outputOf(field(bfloat16, [0, 2, 4], 4), field(oracle.int32s([7, -8]), [0, 8], 3, [2]))
    expect(JSON.parse(JSON.stringify(lossFnOutputs))).toEqual([
      { x: { data: [1], dtype: "float32", shape: [1] } },
      { x: { data: [-2.5], dtype: "float32", shape: [1] } },
      { x: { data: [7, -8], dtype: "int64", shape: [1, 2] } }
    ])
  })

  it("counts datums that have no fields", () => {
    expect(outputOf({ num_datums: 2 }).lossFnOutputs).toEqual([{}, {}])
  })

  it("drops the module from the type's name", () => {
    const bytes = oracle.encode("ForwardBackwardOutput", { loss_fn_output_type: "losses.rl:PpoReturn" })
    expect(decodeOutput(bytes).lossFnOutputType).toBe("PpoReturn")
  })

  it("keeps datums of different widths in order, and values that are not finite", () => {
    const lossFnOutputs = [[1, 2], [[3, 4]], [[5, 6, 7]], [8]].map((rows) => ({ x: TensorData.from(rows, "float32") }))
    lossFnOutputs[0]!.x.data.set([NaN, -Infinity])
    const output = { lossFnOutputType: "T", lossFnOutputs, metrics: { "loss:sum": NaN } }
    expect(decodeOutput(encodeOutput(output))).toEqual(output)
  })

  it.each([
    [{ num_datums: 2 ** 40 }, /more than 1000000 parts/],
    [field(oracle.float32s([1]), [0, 8], 1), /outside its data/],
    [field(oracle.float32s([1]), [4, 0], 1), /outside its data/],
    [field(oracle.float32s([1]), [0, 3], 1), /4-byte values/],
    [field(oracle.float32s([1, 2, 3]), [0, 12], 1, [2]), /fill its rows/],
    [field(oracle.float32s([1]), [0, 4], 1, [0]), /fill its rows/],
    [{ ...field(oracle.float32s([1]), [0, 4], 1), num_datums: 2 }, /covers 1 of 2 datums/]
  ])("refuses the bad record %#", (record, message) => expect(() => outputOf(record)).toThrow(message))
})

describe("samples", () => {
  it("reads empty logprobs and an empty top-k table as absent", () => {
    expect(sampleOf({ sequences: [{ logprobs: Buffer.alloc(0) }], topk_prompt_logprobs: { length: 3 } })).toEqual({
      sequences: [{ tokens: [], stopReason: "stop" }],
      promptCacheHitTokens: 0
    })
  })

  it("refuses a top-k table that claims more than it holds", () => {
    expect(() => sampleOf({ topk_prompt_logprobs: { k: 2 ** 31, length: 2 ** 31 } })).toThrow(/does not hold/)
  })

  it("refuses a stop reason that it does not know", () => {
    expect(() => decodeSample(Uint8Array.of(0x0a, 2, 0x08, 7))).toThrow(/stop reason 7/)
  })

  it("refuses a proxy's error page", () => {
    expect(() => decodeSample(Buffer.from("<html>Bad gateway</html>"))).toThrow(/^Not a valid protobuf SampleResponse/)
  })
})

it("writes every byte of a request, so that a used buffer serves as well as a new one", () => {
  const used = (size: number) => new Uint8Array(size + 3).fill(0xa5).subarray(3)
  for (const request of fc.sample(arbitrary.request, seeded)) {
    expect(encodeRequest(request, used)).toEqual(encodeRequest(request))
  }
})

it.each([2047, 2048, 2049, 5000])("writes %i int64 values, across the pieces that it widens them in", (length) => {
  const values = Int32Array.from({ length }, (_, i) => (i % 3 === 0 ? -i - 1 : i))
  const data = checkBatch([{ modelInput: [1], lossFnInputs: { own: values } }], undefined)
  const request = { modelId: "m", seqId: 1, data, lossFn: "mine", lossFnConfig: {}, forwardOnly: false }
  expect(Buffer.from(encodeRequest(request)).includes(Buffer.from(BigInt64Array.from(values, BigInt).buffer))).toBe(
    true
  )
})

it("finds a bad value at any position of a typed array", () => {
  for (let length = 1; length < 10; length++) {
    for (let at = 0; at < length; at++) {
      const check = (tokens: Int32Array, weights: Float32Array | Float64Array) => () =>
        checkBatch([{ modelInput: tokens, lossFnInputs: { weights } }], undefined)
      const [tokens, weights] = [new Int32Array(length), new Float32Array(length).fill(3e38)]
      expect(check(tokens, weights)).not.toThrow()
      expect(check(tokens.with(at, -1), weights)).toThrow(`-1 at position ${at}`)
      for (const bad of [NaN, -Infinity])
        expect(check(tokens, weights.with(at, bad))).toThrow(`${bad} at position ${at}`)
      expect(check(tokens, Float64Array.from(weights).with(at, 1e39))).toThrow(`position ${at}; that is too large`)
    }
  }
})
