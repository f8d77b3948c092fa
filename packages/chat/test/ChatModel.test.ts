import { describe, expect, it } from "@effect/vitest"
import { ServiceClient } from "@tinkex/sdk"
import { TestTinker } from "@tinkex/testing"
import { Chunk, Effect, Stream } from "effect"
import { ChatModel, ContextLengthError, type Message } from "../src/index.ts"
import { assemble, type Call, clientOf } from "../src/internal.ts"
import { makeReader } from "../src/model/reader.ts"
import { family, familyNames } from "./families.ts"
import { callText, forecast, scriptedModel, temperatureIn, weather } from "./scripted.ts"
import { assistant, thinker, user } from "./support.ts"

const run = Effect.runPromise
const failure = <A, E>(effect: Effect.Effect<A, E>) => run(Effect.flip(effect))
const collect = <A, E>(stream: Stream.Stream<A, E>) => run(Effect.map(Stream.runCollect(stream), Chunk.toArray))
const textOf = (parts: ChatModel.Part[], type: string) =>
  parts.map((part) => (part.type === type && "text" in part ? part.text : "")).join("")
const startingWith = (start: string) => expect.toSatisfy((text: string) => text.startsWith(start), start)
const messages = [user("Hi")]

describe("on the embedded server", () => {
  it("runs a tool loop in which each reply is appended as it is", async () => {
    const { model, prompts, server } = await scriptedModel()
    const history: Message[] = [user("Oslo and Rome?")]
    const first = await run(model.generate({ messages: history, tools: [{ type: "function", function: weather }] }))
    expect(first).toMatchObject({ finishReason: "tool_calls", message: { content: "Looking.", reasoning: "Both." } })
    const calls = first.message.toolCalls
    expect(calls.map((call) => call.arguments)).toEqual([{ city: "Oslo" }, { city: "Rome" }])
    expect(new Set(calls.map(({ id }) => id)).size).toBe(2)
    const { prefillTokens, sampledTokens } = server.usage()
    expect(first.usage).toMatchObject({ promptTokens: prefillTokens, completionTokens: sampledTokens })

    history.push(first.message)
    for (const { arguments: given, id } of calls.toReversed()) {
      history.push({ role: "tool", toolCallId: id, content: temperatureIn(String(given["city"])) })
    }
    const parts = await collect(model.stream({ messages: history, tools: [weather] }))
    expect(textOf(parts, "text")).toBe(forecast)
    expect(parts.length).toBeGreaterThan(10)
    expect(parts.at(-1)).toMatchObject({ type: "finish", finishReason: "stop", message: { content: forecast } })
    expect(prompts[1]).toBe(model.renderer.tokenizer.decode(model.renderer.prompt(history, { tools: [weather] })))
  })

  it("gives a scripted reply the model's true logprobs, and scoring uses up no reply", async () => {
    const { model, prompts, sampler } = await scriptedModel({ replies: () => "Yes" })
    const { logprobs, prompt, tokens } = await run(model.generate({ messages }))
    expect(tokens).toEqual([89, 101, 115, 258])
    const scored = await run(sampler.computeLogprobs([...prompt, ...tokens]))
    expect(logprobs).toEqual(scored.slice(prompt.length).map((value) => expect.closeTo(value!, 5)))
    expect(prompts).toEqual(["<|im_start|>user\nHi<|im_end|>\n<|im_start|>assistant\n"])
  })

  it("reports a script that fails, and samples where it returns nothing", async () => {
    const { model } = await scriptedModel({
      replies: ({ prompt }) => (prompt.includes("Hi") ? (7 as never) : undefined)
    })
    expect((await failure(model.generate({ messages }))).message).toMatch(
      /replies function failed: it must return a string/
    )
    const { tokens } = await run(model.generate({ messages: [user("x")], samplingParams: { maxTokens: 3, seed: 1 } }))
    expect(tokens).toHaveLength(3)
  })

  it("ends the answer at a stop string, but not the reasoning", async () => {
    const { model } = await scriptedModel({ replies: () => "<think>END?</think>a EN b END c" })
    const request = { messages, samplingParams: { stop: ["END"] } }
    const { finishReason, logprobs, message, tokens } = await run(model.generate(request))
    expect([message.reasoning, message.content, finishReason]).toEqual(["END?", "a EN b ", "stop"])
    expect(model.renderer.tokenizer.decode(tokens)).toMatch(/b END$/)
    expect(logprobs).toHaveLength(tokens.length)
    expect(textOf(await collect(model.stream(request)), "text")).toBe("a EN b ")
  })

  it("keeps a malformed call out of the message, and says so", async () => {
    const { model } = await scriptedModel({ replies: () => "Sure.<tool_call>{oops}</tool_call>" })
    expect(await run(model.generate({ messages, tools: [weather] }))).toMatchObject({
      message: { content: "Sure.", toolCalls: [] },
      malformed: expect.stringContaining("tool call"),
      unparsed: "<tool_call>{oops}</tool_call>"
    })
  })

  it("fits the default limit to the server's context, and refuses what cannot fit before sending it", async () => {
    const { model, server } = await scriptedModel({ replies: () => "ok" })
    const long = [user("x".repeat(32_700))]
    const refused = await failure(model.generate({ messages: long, samplingParams: { maxTokens: 100 } }))
    expect(refused).toBeInstanceOf(ContextLengthError)
    expect(refused.message).toMatch(/32768 tokens.*leaves 49/)
    expect(server.requests("asample")).toEqual([])
    expect((await run(model.generate({ messages: long }))).message.content).toBe("ok")
  })

  it("recognises the server's own refusal of a long prompt", async () => {
    const { model } = await scriptedModel({}, { contextLength: 1e6 })
    const request = { messages: [user("x".repeat(33_000))] }
    expect(await failure(model.generate(request))).toBeInstanceOf(ContextLengthError)
    expect(await failure(Stream.runDrain(model.stream(request)))).toBeInstanceOf(ContextLengthError)
  })

  it("refuses misspelt keys", async () => {
    const { model, sampler } = await scriptedModel()
    const refusals = await Promise.all([
      failure(model.generate({ messages, maxTokens: 5 } as never)),
      failure(model.generate({ messages, samplingParams: { max_tokens: 5 } as never })),
      failure(model.generate({ messages, tools: [{ name: "f", inputSchema: {} } as never] })),
      failure(ChatModel.make(sampler, { thinking: false } as never)),
      failure(ChatModel.make("runs/x" as never))
    ])
    const fields = ["maxTokens", "max_tokens", "inputSchema", "thinking", "sampler"]
    expect(refusals).toMatchObject(fields.map((field) => ({ _tag: "ValidationError", field })))
  })
})

it.each(familyNames)("%s: pieces add up to the whole reply and hold no markup, wherever it is cut", async (name) => {
  const renderer = await family(name)
  const reply = assistant("é😀!", { reasoning: "ü", toolCalls: [{ name: "weather", arguments: { city: "Å" } }] })
  const { completion, prompt } = renderer.lastReply([...messages, reply], { tools: [weather] })
  const read = (cut: number, size: number) => {
    const reader = makeReader(renderer, prompt, [weather], undefined)
    const pieces = []
    for (let at = 0; at < cut; at += size) pieces.push(...reader.push(completion.slice(at, Math.min(cut, at + size))))
    const { answer, last } = reader.end(cut < completion.length ? "length" : "stop")
    const { finishReason, message } = answer.result
    const parts = [...pieces, ...last]
    const calls = parts.flatMap((part) => (part.type === "toolCall" ? part.toolCall : []))
    const added = {
      role: "assistant",
      content: textOf(parts, "text"),
      reasoning: textOf(parts, "reasoning") || undefined
    }
    expect(message).toEqual({ ...added, toolCalls: calls })
    return { ...added, calls: calls.map((call) => call.arguments), finishReason }
  }
  for (let cut = 0; cut < completion.length; cut++) {
    const whole = read(cut, Infinity)
    expect(read(cut, 1 + (cut % 3))).toEqual({ ...whole, finishReason: "length" })
    expect([reply.content, reply.reasoning]).toEqual([whole.content.trimEnd(), whole.reasoning ?? ""].map(startingWith))
  }
  const { content, reasoning } = reply
  expect(read(completion.length, 1)).toMatchObject({
    content,
    reasoning,
    calls: [{ city: "Å" }],
    finishReason: "tool_calls"
  })
})

it("reads a server that leaves out the stop token, or streams text with no ids", async () => {
  const renderer = await thinker()
  const text = callText("Oslo")
  const tokens = renderer.tokenizer.encode(text, { allowSpecialTokens: true })
  const sequences = [{ tokens, stopReason: "stop" as const, logprobs: undefined }]
  const sampler = {
    sample: () => Effect.succeed({ sequences, promptLogprobs: undefined, promptCacheHitTokens: 0 }),
    stream: () => Stream.make({ text, tokens: [], stopReason: "stop" as const })
  }
  const model = await run(assemble({ name: "test", renderer, sampler }))
  const request = { messages, tools: [weather] }
  const expected = { finishReason: "tool_calls", message: { content: "", toolCalls: [{ name: "weather" }] } }
  expect(await run(model.generate(request))).toMatchObject(expected)
  expect((await collect(model.stream(request))).at(-1)).toMatchObject(expected)
})

it("sends every client's calls through an interceptor, with logprobs even for a stream", async () => {
  const { model: plain, sampler } = await scriptedModel({ replies: () => "abcdef" })
  const seen: Array<[Call["retryCount"], number | undefined]> = []
  const model = await run(
    assemble({
      name: "test",
      sampler,
      renderer: plain.renderer,
      intercept: (call, sample) =>
        Effect.tap(sample({ ...call, samplingParams: { maxTokens: 2 } }), ({ result }) => {
          seen.push([call.retryCount, result.logprobs?.length])
        })
    })
  )
  expect(textOf(await collect(model.stream({ messages })), "text")).toBe("ab")
  await clientOf(model).answer({ messages })
  const init = {
    method: "POST",
    headers: { "x-stainless-retry-count": "1" },
    body: JSON.stringify({ messages, stream: true })
  }
  expect(await (await model.fetch("/v1/chat/completions", init)).text()).toContain('"content":"ab"')
  expect(seen).toEqual([
    [undefined, 2],
    [undefined, 2],
    [1, 2]
  ])
})

it.effect("knows the context length on a trainer's snapshot and on saved weights too", () =>
  Effect.gen(function* () {
    const service = yield* ServiceClient.ServiceClient
    const trainer = yield* service.createLoraTrainingClient({ baseModel: "tinkex/tiny", rank: 2 })
    const { path } = yield* yield* trainer.saveWeightsForSampler("saved")
    const samplers = [
      yield* trainer.saveWeightsAndGetSamplingClient(),
      yield* trainer.createSamplingClient(path),
      yield* service.createSamplingClient({ modelPath: path })
    ]
    for (const sampler of samplers) {
      const model = yield* ChatModel.make(sampler)
      const refused = yield* Effect.flip(model.generate({ messages: [user("x".repeat(40_000))] }))
      expect(refused).toBeInstanceOf(ContextLengthError)
    }
    expect((yield* TestTinker.TestTinker).requests("asample")).toEqual([])
  }).pipe(Effect.provide(TestTinker.layer()))
)
