import { expect, it } from "@effect/vitest"
import { Effect, FastCheck as fc, Stream } from "effect"
import { mkdtempSync, rmSync, truncateSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Readable } from "node:stream"
import { pathToFileURL } from "node:url"
import { afterAll } from "vitest"
import * as Multipart from "../../src/transport/Multipart.ts"

const folder = mkdtempSync(join(tmpdir(), "tinkex-multipart-"))
const notes = join(folder, "notes.txt")
writeFileSync(notes, "from disk")
afterAll(() => rmSync(folder, { recursive: true }))

const prepare = (input: Multipart.Input) => Effect.runPromise(Multipart.prepare(input))
const parse = ({ body, contentType }: Multipart.Encoded) =>
  new Response(body, { headers: { "content-type": contentType } }).formData()

it("is multipart only with files or that content type", () => {
  expect(Multipart.isMultipart({})).toBe(false)
  expect(Multipart.isMultipart({ files: {}, contentType: "application/json" })).toBe(false)
  expect(Multipart.isMultipart({ files: [] })).toBe(false)
  expect(Multipart.isMultipart({ files: new Map([["a", "x"]]) })).toBe(true)
  expect(Multipart.isMultipart({ files: "notes.txt" as never })).toBe(true)
  expect(Multipart.isMultipart({ contentType: "Multipart/Form-Data; boundary=x" })).toBe(true)
})

it("writes fields before files, with the caller's boundary", async () => {
  const { body, contentType } = await prepare({
    contentType: 'multipart/form-data; boundary="edge"',
    files: [
      ["doc", { filename: "a.csv", content: "1,2", contentType: "text/csv", headers: { "X-Part": "7" } }],
      ["doc", "bare"]
    ],
    body: { note: "hi" }
  })
  expect(contentType).toBe("multipart/form-data; boundary=edge")
  expect(Buffer.from(body).toString().split("\r\n")).toEqual([
    "--edge",
    'Content-Disposition: form-data; name="note"',
    "",
    "hi",
    "--edge",
    'Content-Disposition: form-data; name="doc"; filename="a.csv"',
    "Content-Type: text/csv",
    "X-Part: 7",
    "",
    "1,2",
    "--edge",
    'Content-Disposition: form-data; name="doc"',
    "Content-Type: application/octet-stream",
    "",
    "bare",
    "--edge--",
    ""
  ])
})

it("makes a new random boundary each time, and quotes one that needs it", async () => {
  const [first, second] = [await prepare({}), await prepare({ contentType: "multipart/form-data" })]
  expect(first.contentType).toMatch(/^multipart\/form-data; boundary=[0-9a-f]{32}$/)
  expect(second.contentType).not.toBe(first.contentType)
  const spaced = await prepare({ body: { a: 1 }, contentType: 'multipart/form-data; boundary="a b:c"' })
  expect(spaced.contentType).toBe('multipart/form-data; boundary="a b:c"')
  expect([...(await parse(spaced))]).toEqual([["a", "1"]])
})

it("flattens a body in bracket notation", () => {
  const body = {
    foo: { bar: 1 },
    a: [1, 2],
    b: [{ c: true }],
    none: null,
    gone: undefined,
    at: new Date(0),
    t: Int32Array.of(7)
  }
  expect(Effect.runSync(Multipart.flattenFields(body))).toEqual([
    ["foo[bar]", "1"],
    ["a[]", "1"],
    ["a[]", "2"],
    ["b[][c]", "true"],
    ["none", ""],
    ["at", "1970-01-01T00:00:00.000Z"],
    ["t[]", "7"]
  ])
})

function* refilling() {
  const buffer = new Uint8Array(1)
  for (const byte of Buffer.from("ab")) yield buffer.fill(byte)
}

it.each<[string, () => Multipart.Content]>([
  ["text", () => "ab"],
  ["a view of bytes", () => Buffer.from("-ab-").subarray(1, 3)],
  ["an ArrayBuffer", () => Uint8Array.of(97, 98).buffer],
  ["a Blob", () => new Blob(["ab"])],
  ["chunks", () => ["a", Buffer.from("b")]],
  ["a source that refills one buffer", refilling],
  ["a Node stream", () => Readable.from(["a", "b"])],
  ["a web stream", () => new Blob(["ab"]).stream()],
  ["an Effect stream", () => Stream.make("a", "b")]
])("takes %s as content, bare or in a record", async (_name, content) => {
  const form = await parse(await prepare({ files: { bare: content(), named: { filename: "f", content: content() } } }))
  expect([form.get("bare"), await (form.get("named") as File).text()]).toEqual(["ab", "ab"])
})

it("reads a file only when its path is marked", async () => {
  const files = new Map<string, Multipart.FileInput>([
    ["marked", Multipart.path(notes)],
    [
      "renamed",
      { filename: "b.md", content: Multipart.path(pathToFileURL(notes)), headers: [["content-type", "text/x"]] }
    ],
    ["file", new File(["web"], "c.png", { type: "image/png" })],
    ["text", notes]
  ]).entries()
  expect(Multipart.isMultipart({ files })).toBe(true)
  const parts = await Effect.runPromise(Multipart.normalizeFiles(files))
  expect(parts.map((part) => [part.filename, part.contentType, Buffer.from(part.content).toString()])).toEqual([
    ["notes.txt", "application/octet-stream", "from disk"],
    ["b.md", "text/x", "from disk"],
    ["c.png", "image/png", "web"],
    [undefined, "application/octet-stream", notes]
  ])
})

it("gives an independent parser back any names, values and bytes", () => {
  const name = fc.string({ unit: fc.constantFrom(...'ab é日"\r\n;=[]-'.split("")), minLength: 1 })
  return fc.assert(
    fc.asyncProperty(name, name, name, fc.uint8Array(), async (field, value, filename, content) => {
      const form = await parse(await prepare({ body: { [field]: value }, files: [[field, { filename, content }]] }))
      const [text, file] = form.getAll(field) as [string, File]
      expect([[...form].length, text, file.name]).toEqual([2, value, filename])
      expect(new Uint8Array(await file.arrayBuffer())).toEqual(content)
    }),
    { seed: 1, numRuns: 100 }
  )
})

const cyclic: Record<string, unknown> = {}
cyclic["self"] = cyclic
const huge = join(folder, "huge")
writeFileSync(huge, "")
truncateSync(huge, 2 ** 30 + 1)

it.each<[string, unknown]>([
  ["it does not exist", { files: { f: Multipart.path(join(folder, "missing")) } }],
  ["it is a folder", { files: { f: Multipart.path(folder) } }],
  ["past 1 GiB", { files: { f: Multipart.path(huge) } }],
  ['file "f": it must be text, bytes', { files: { f: 42 } }],
  ['file "forged": it must be text, bytes', { files: { forged: JSON.parse(JSON.stringify(Multipart.path(notes))) } }],
  ["chunks must be text or bytes", { files: { f: [1, 2] } }],
  ["the source broke", { files: { f: Stream.fail(new Error("the source broke")) } }],
  ['"content_type" is not one of', { files: { f: { content: "x", content_type: "a/b" } } }],
  ["files must be an object or a list", { files: ["a", "b"] }],
  ['"x" holds a line break', { files: { f: { content: "x", headers: { x: "1\r\ny: 2" } } } }],
  ['"Content-Type" holds a line break', { files: { f: { content: "x", contentType: "a/b\n" } } }],
  ["does not have a valid name", { files: { f: { content: "x", headers: { "x\ny": "1" } } } }],
  ["must be an object of form fields", { body: [1] }],
  ["holds a file", { body: { f: Buffer.from("x") } }],
  ["cannot be written as text", { body: { f: () => 1 } }],
  ["nests more than 64 deep", { body: cyclic }],
  ["contains the boundary", { body: { a: "x\r\n--edge--" }, contentType: "multipart/form-data; boundary=edge" }],
  ["the boundary must be", { contentType: 'multipart/form-data; boundary=""' }]
])("refuses with: %s", async (reason, input) => {
  const error = await Effect.runPromise(Effect.flip(Multipart.prepare(input as Multipart.Input)))
  expect(error._tag).toBe("ValidationError")
  expect(error.message).toMatch(/^Failed to prepare request: /)
  expect(error.message).toContain(reason)
})
