import { beforeAll, expect, it } from "@effect/vitest"
import { type ForwardBackwardRequest, Protobuf, Wire } from "@tinkex/protocol"
import { combineOutputs, datumBytes } from "@tinkex/protocol/chunking"
import * as Json from "@tinkex/protocol/Json"
import * as fc from "effect/FastCheck"
import protobuf from "protobufjs"
import * as arbitrary from "../../packages/protocol/test/support/arbitraries.ts"
import { root } from "../../packages/protocol/test/support/oracle.ts"
import { runPython } from "./python.ts"

const seeded = { seed: 380, numRuns: 200 }
const requests = fc.sample(arbitrary.request, seeded)
const outputs = fc.sample(arbitrary.output, seeded)
const samples = fc.sample(arbitrary.sample, seeded)

const suffixes = ["sum", "mean", "min", "max", "slack", "unique", "hash2", "unknown"]
// Whole numbers add up exactly, in whatever order each side takes them.
const metrics = fc.record(Object.fromEntries(suffixes.map((suffix) => [`x:${suffix}`, fc.integer()])), {
  requiredKeys: suffixes.slice(1).map((suffix) => `x:${suffix}`)
})
const reductions = fc.sample(
  fc.array(fc.record({ count: fc.integer({ min: 1, max: 9 }), metrics }), { minLength: 2 }),
  seeded
)

const requestToJson = (request: ForwardBackwardRequest) => ({
  ...request,
  data: request.data.map((datum) => ({
    ...datum,
    modelInput: Json.modelInputToJson(datum.modelInput),
    lossFnInputs: Object.fromEntries(Object.entries(datum.lossFnInputs).map(([key, t]) => [key, Json.tensorToJson(t)]))
  }))
})

const cases = <A>(values: A[], toJson: (value: A) => unknown, encode: (value: A) => Uint8Array) =>
  values.map((value) => ({ value: toJson(value), bytes: Buffer.from(encode(value)).toString("base64") }))

interface Exchange {
  /** What Python made of our bytes. */
  read: unknown
  /** Its own bytes for the same value. */
  written: string
}

let python: {
  request: (Exchange & { sizes: number[] })[]
  output: Exchange[]
  sample: Exchange[]
  descriptor: Record<string, unknown>
  reduced: Record<string, number>[]
  flags: Record<string, unknown>
}

beforeAll(async () => {
  const input = {
    request: cases(requests, requestToJson, Protobuf.encodeForwardBackwardRequest),
    output: cases(outputs, Json.forwardBackwardOutputToJson, Protobuf.encodeForwardBackwardOutput),
    sample: cases(samples, Json.sampleResponseToJson, Protobuf.encodeSampleResponse),
    reductions
  }
  python = await runPython("protobuf.py", { input })
})

const theirBytes = (exchanges: Exchange[]) => exchanges.map(({ written }) => Buffer.from(written, "base64"))

it("our field table agrees with the official descriptor", () => {
  const describeField = ({ id, type, repeated, map, partOf }: protobuf.Field) => [
    id,
    map ? `map<string, ${type}>` : repeated ? `repeated ${type}` : type,
    partOf?.name ?? null
  ]
  const definitions = root
    .lookupType("Tensor")
    .parent!.nestedArray.map((definition) => [
      definition.name,
      definition instanceof protobuf.Enum
        ? definition.values
        : Object.fromEntries(
            root.lookupType(definition.name).fieldsArray.map((field) => [field.name, describeField(field)])
          )
    ])
  // What the table leaves out, gaps.test.ts checks against the compatibility page.
  expect(python.descriptor).toMatchObject(Object.fromEntries(definitions))
})

it("our requests parse to the messages that the official SDK builds", () => {
  expect(python.request.map(({ read }) => read)).toEqual(requests.map(() => true))
})

it("we read its requests", () => {
  expect(theirBytes(python.request).map(Protobuf.decodeForwardBackwardRequest)).toEqual(requests)
})

it("it reads our training results", () => {
  expect(python.output.map(({ read }) => Json.forwardBackwardOutputFromJson(read))).toEqual(outputs)
})

it("we read training results written with its classes", () => {
  expect(theirBytes(python.output).map(Protobuf.decodeForwardBackwardOutput)).toEqual(outputs)
})

it("it reads our samples", () => {
  expect(python.sample.map(({ read }) => Json.sampleResponseFromJson(read))).toEqual(samples)
})

it("we read samples written with its classes", () => {
  expect(theirBytes(python.sample).map(Protobuf.decodeSampleResponse)).toEqual(samples)
})

it("both estimate the same size for a datum", () => {
  expect(python.request.map(({ sizes }) => sizes)).toEqual(requests.map(({ data }) => data.map(datumBytes)))
})

it("both reduce the metrics of chunks alike", () => {
  const toOutput = (chunk: (typeof reductions)[number][number]) => ({
    lossFnOutputType: "",
    lossFnOutputs: Array.from({ length: chunk.count }, () => ({})),
    metrics: chunk.metrics as Record<string, number>
  })
  expect(python.reduced).toEqual(reductions.map((chunks) => combineOutputs(chunks.map(toOutput)).metrics))
})

it("both know the same flags, with the same defaults", () => {
  const defaults = (read: Wire.Reply<object>) =>
    Object.fromEntries(Object.values(read({})).map((value, i) => [read.keys[i], value]))
  const onlyForPython = { use_pyqwest_transport: true, image_asset_pointers_enabled: false }
  expect(python.flags).toEqual(Object.assign(onlyForPython, defaults(Wire.ClientConfig), defaults(Wire.DynamicConfig)))
})
