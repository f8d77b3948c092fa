import * as TinyModel from "@tinkex/protocol/TinyModel"
import { Effect } from "effect"
import OpenAI from "openai"
import { afterAll, beforeAll, expect, it } from "vitest"
import { type RunningServer, startServer } from "../src/index.ts"
import { httpClient } from "./support.ts"

const messages = [{ role: "user" as const, content: "Hi" }]
const prompt = TinyModel.renderChat(messages)
const answer = "Olá, you"
let server: RunningServer
let openai: OpenAI
let model: string

beforeAll(async () => {
  server = await startServer({ onWarning: () => {} })
  openai = new OpenAI({ baseURL: `${server.baseUrl}/oai/api/v1`, apiKey: server.apiKey, maxRetries: 0 })
  const teach = Effect.gen(function* () {
    const trainer = yield* (yield* httpClient(server.baseUrl).session()).trainer(TinyModel.name, 32)
    for (let step = 0; step < 25; step++) {
      yield* trainer.backward([...prompt, ...TinyModel.encode(answer), TinyModel.eosToken])
      yield* trainer.next("optim_step", { adam_params: { learning_rate: 0.02 } })
    }
    return (yield* trainer.next("save_weights_for_sampler", { path: "greeter" })).path
  })
  model = await Effect.runPromise(teach)
})

afterAll(() => server.close())

it("chats with a trained checkpoint, and lists it", async () => {
  const { choices, usage } = await openai.chat.completions.create({
    model: `${TinyModel.name};${model}`,
    messages,
    temperature: 0,
    logprobs: true,
    top_logprobs: 2
  })
  expect(choices).toMatchObject([{ message: { role: "assistant", content: answer }, finish_reason: "stop" }])
  expect(choices[0]?.logprobs?.content?.[0]).toMatchObject({ token: "O", top_logprobs: [{ token: "O" }, {}] })
  expect(usage).toMatchObject({ prompt_tokens: prompt.length, completion_tokens: 10 })
  expect((await openai.models.list()).data.map(({ id }) => id)).toEqual([TinyModel.name, model])
})

it("streams whole characters, and none of the stop string", async () => {
  const stream = openai.chat.completions.stream({
    model,
    messages,
    temperature: 0,
    n: 2,
    stop: [", y"],
    stream_options: { include_usage: true }
  })
  const pieces: string[] = []
  stream.on("content", (piece) => pieces.push(piece))
  const { choices, usage } = await stream.finalChatCompletion()
  expect(pieces.filter(Boolean)).toEqual(["O", "l", "á", "O", "l", "á"])
  expect(choices.map(({ message }) => message.content)).toEqual(["Olá", "Olá"])
  expect(usage?.completion_tokens).toBe(14)
})

it("completes token ids, streamed or whole, for a stand-in too", async () => {
  const request = { model: "Qwen/Qwen3-8B", prompt: [151_644, 872], max_tokens: 5, seed: 1, return_token_ids: true }
  const idsOf = (choice: object) => (choice as { token_ids: number[] }).token_ids
  const { choices } = await openai.completions.create(request)
  expect(choices).toMatchObject([{ finish_reason: "length", prompt_token_ids: request.prompt }])
  const streamed: number[][] = []
  for await (const chunk of await openai.completions.create({ ...request, stream: true })) {
    streamed.push(...chunk.choices.map(idsOf))
  }
  expect(streamed).toEqual(idsOf(choices[0]!).map((token) => [token]))
})

it("refuses in OpenAI's form, by name", async () => {
  const chat = (fields: object) => openai.chat.completions.create({ model, messages, ...fields })
  await expect(chat({ frequency_penalty: 1 })).rejects.toThrow(
    "400 The embedded server does not support frequency_penalty"
  )
  await expect(chat({ model: "Qwen/Qwen3-8B" })).rejects.toThrow("no tokenizer")
  await expect(chat({ max_tokens: 1e9, stream: true })).rejects.toThrow("context length")
  await expect(chat({ model: "tinker://run/sampler_weights/none" })).rejects.toBeInstanceOf(OpenAI.NotFoundError)
  await expect(openai.withOptions({ apiKey: "wrong" }).models.list()).rejects.toBeInstanceOf(OpenAI.AuthenticationError)
})
