import { describe, expect, it } from "@effect/vitest"
import { Effect, FastCheck, Redacted } from "effect"
import { ApiStatusError, RequestFailedError, TrainingHaltedError, ValidationError } from "../../src/core/errors.ts"
import { summarize } from "../../src/session/reporter/exceptions.ts"
import { makeJsonSafe } from "../../src/session/reporter/jsonSafe.ts"
import { framesOf, openingOf } from "../../src/session/reporter/redact.ts"
import { startReporter } from "./reporterKit.ts"

const same = (text: string) => text

describe("user errors", () => {
  it.scoped("become warnings with a type, a message and a status, and never the reply's body", () =>
    Effect.gen(function* () {
      const { reporter, shipped } = yield* startReporter()
      yield* reporter.logException(new ApiStatusError({ status: 400, message: "Prompt is too long", data: { a: 1 } }))
      yield* reporter.logException(new ValidationError({ message: "Datum 3: modelInput is empty." }))
      const events = yield* shipped
      expect(events[0]).toMatchObject({ event: "GENERIC_EVENT", event_name: "user_error", severity: "WARNING" })
      expect(events.map((event) => event.event_data)).toEqual([
        { error_type: "ApiStatusError", message: "Prompt is too long", status_code: 400 },
        { error_type: "ValidationError", message: "modelInput is empty." }
      ])
    })
  )

  it("are found depth first, by the order of the links, and past cycles", () => {
    const find = (error: unknown) => {
      const { isUserError, status } = summarize(error, same)
      return isUserError && (status ?? true)
    }
    expect([408, 429, 500, 399, 404].map((status) => find({ status }))).toEqual([false, false, false, false, 404])
    expect(find({ cause: { category: "user" } })).toBe(true)
    expect(find({ reason: { status: 401 }, cause: { __context__: { statusCode: 402 } } })).toBe(402)
    expect(find({ __context__: { status: 401 }, __cause__: { status_code: 403 } })).toBe(403)
    const cycle: Record<string, unknown> = {}
    cycle.cause = { cause: cycle }
    expect(find(cycle)).toBe(false)
    cycle.reason = { status: 422 }
    expect(find(cycle)).toBe(422)
  })
})

describe("what is cut", () => {
  it.each([
    ["the model can't be found", "the model can't be found"],
    ['prompt must be tokens, not the string "a \\"b\\" c"', "prompt must be tokens, not the string …"],
    ["Value error, input_value=[1, 2]", "Value error, input_value …"],
    ["token 31337 is not an int64, HTTP 400", "token # is not an int64, HTTP 400"],
    ["Could not read /home/Ann Lee/a.txt", "Could not read …"],
    ["POST http://a.test/x?k=1 failed", "POST …"],
    ["first\nsecond", "first …"]
  ])("from the message %j", (message, expected) => expect(openingOf(message)).toBe(expected))

  it("from a stack: the message, even one that looks like a frame, and all folders", () => {
    const message = "bad\n    at private (notes.txt:1:1)"
    const frames = [
      "async Trainer.step (file:///home/ann/a b/run.js:1:2)",
      "C:\\Users\\ann\\main.ts:3:4",
      "new Promise (<anonymous>)"
    ]
    const stack = `Error: ${message}${frames.map((frame) => `\n    at ${frame}`).join("")}`
    expect(framesOf(stack, message)).toBe("at async Trainer.step (run.js:1:2)\nat main.ts:3:4")
  })

  it.scoped("from all that is shipped: prompts, token ids, keys, passwords and folders", () =>
    Effect.gen(function* () {
      const config = { apiKey: "plain-key-value", baseUrl: "http://localhost:1", proxy: "http://me:hunter2@proxy.test" }
      const { bus, reporter, requests, shipped } = yield* startReporter({ config })
      const secrets = `plain-key-value hunter2 ${btoa("me:hunter2")} tml-other eyJhbGci.eyJzdWIi.c2ln`
      const prompt = "zebra diagnosis"
      const failed = new RequestFailedError({ message: `Cannot sample ${prompt}`, category: "server", requestId: "r" })
      const errors = [
        new Error(`Refused ${secrets}`),
        new Error(`Failed on: ${prompt}`),
        new ApiStatusError({ status: 422, message: `Invalid token 7654321 in ${prompt}`, data: { prompt } }),
        new ValidationError({ message: `prompt must be tokens, not the string "${prompt}"` }),
        failed,
        new TrainingHaltedError({ message: `Halted after ${failed.message}`, cause: failed }),
        { body: prompt }
      ]
      for (const error of errors) yield* reporter.logException(error)
      yield* reporter.log(secrets, {
        [secrets]: secrets,
        prompt,
        tokens: [7654321],
        ids: Int32Array.of(7654321),
        errors: errors.slice(0, 6)
      })
      yield* reporter.log("more", { apiKey: "zebra", hidden: Redacted.make("zebra") })
      const { message, stack } = new Error(`Bad value '${prompt}'`)
      const metadata = { sessionId: "s1", path: "/a?q=zebra", reason: message, stacktrace: stack, note: secrets }
      bus.emit("tinkex.http.request.exception", {}, metadata)

      expect(yield* shipped).toHaveLength(errors.length + 3)
      const sent = requests.map(({ body }) => body).join()
      for (const leak of [...secrets.split(" "), "zebra", "diagnosis", "7654321", import.meta.dirname]) {
        expect(sent).not.toContain(leak)
      }
    })
  )
})

describe("data", () => {
  it.scoped("is made JSON-safe as it was when logged", () =>
    Effect.gen(function* () {
      const { reporter, shipped } = yield* startReporter()
      const plain = { ok: false, none: null, tokens: 512, list: [1, "a"] }
      const data: Record<string, unknown> = { ...plain, big: 1n, nan: NaN, at: new Date(0), map: new Map([[1, same]]) }
      data.self = data
      yield* reporter.log("a", data)
      data.ok = true
      expect((yield* shipped)[0]!.event_data).toEqual({
        ...plain,
        big: "1",
        nan: "NaN",
        at: "1970-01-01T00:00:00.000Z",
        map: { 1: "[function]" },
        self: "[circular]"
      })
    })
  )

  it.scoped("that throws when read costs no other event", () =>
    Effect.gen(function* () {
      const { reporter, shipped } = yield* startReporter()
      const hostile = Object.defineProperty({}, "message", { enumerable: true, get: () => JSON.parse("{") })
      yield* reporter.logException(hostile)
      yield* reporter.log("a", { hostile })
      expect(yield* shipped).toMatchObject([
        { event_name: "unreadable_event" },
        { event_data: { hostile: "[omitted]" } }
      ])
    })
  )

  it("is bounded in length, width and depth", () => {
    const deep = Array.from({ length: 10_000 }).reduce((inner) => [inner], [])
    for (const value of ["x".repeat(1e6), Array(1e6).fill(1), deep]) {
      expect(JSON.stringify(makeJsonSafe(same)(value)).length).toBeLessThan(2100)
    }
  })

  it("survives JSON whatever it is", () => {
    const jsonSafe = makeJsonSafe(same)
    const kinds = { withBigInt: true, withDate: true, withMap: true, withSet: true, withTypedArray: true }
    const property = FastCheck.property(FastCheck.anything({ ...kinds, withNullPrototype: true }), (value) => {
      const text = JSON.stringify(jsonSafe(value))
      expect(JSON.stringify(JSON.parse(text))).toBe(text)
    })
    FastCheck.assert(property, { seed: 1, numRuns: 200 })
  })
})
