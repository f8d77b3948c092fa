import { checkModelInput } from "@tinkex/protocol/Checked"
import * as TinyModel from "@tinkex/protocol/TinyModel"
import { isRecord } from "effect/Predicate"
import * as Schema from "effect/Schema"
import { type Call, quote, Refusal } from "../../backend/exchange.ts"
import { bodyReader, maybe } from "../../backend/fields.ts"
import type { Weights } from "../../backend/Weights.ts"
import type { Server } from "../../backend/Server.ts"
import type { SampleRequest } from "../../model/index.ts"
import { pickSeed } from "../sampling.ts"

/** A chat or text completion to make. */
export interface Completion {
  readonly isChat: boolean
  readonly model: string
  readonly weights: Weights
  readonly promptTokens: ReadonlyArray<number>
  readonly sample: SampleRequest
  readonly stopStrings: ReadonlyArray<string>
  readonly logprobs: boolean
  readonly returnTokenIds: boolean
  readonly stream: boolean
  readonly streamUsage: boolean
}

const { Array: List, Boolean, Int, Literal, Number, String, Struct, Union } = Schema

const Common = Struct({
  model: Schema.NonEmptyString,
  n: maybe(Int.pipe(Schema.between(1, 128))),
  max_tokens: maybe(Int),
  temperature: maybe(Number),
  top_p: maybe(Number),
  top_k: maybe(Int),
  seed: maybe(Number),
  stop: maybe(Union(String, List(String))),
  stop_token_ids: maybe(List(Int)),
  stream: maybe(Boolean),
  stream_options: maybe(Struct({ include_usage: maybe(Boolean) })),
  return_token_ids: maybe(Boolean)
})

const readChat = bodyReader(
  Struct({
    ...Common.fields,
    messages: Schema.NonEmptyArray(
      Struct({
        role: Literal("system", "developer", "user", "assistant", "tool"),
        content: Union(String, List(Struct({ type: Literal("text"), text: String })))
      })
    ),
    max_completion_tokens: maybe(Int),
    logprobs: maybe(Boolean),
    top_logprobs: maybe(Int)
  })
)

const readText = bodyReader(
  Struct({ ...Common.fields, prompt: Union(String, List(Schema.Unknown)), logprobs: maybe(Int) })
)

/** Unsupported fields, each with the JSON values that have no effect and so are accepted. */
const unsupported: Readonly<Record<string, ReadonlyArray<string>>> = {
  tools: ["[]"],
  functions: ["[]"],
  response_format: ['{"type":"text"}'],
  frequency_penalty: ["0"],
  presence_penalty: ["0"],
  logit_bias: ["{}"],
  best_of: ["1"],
  echo: ["false"],
  suffix: ['""']
}

const refuseUnsupported = ({ body }: Call): void => {
  for (const [field, harmless] of Object.entries(unsupported)) {
    const value = JSON.stringify((isRecord(body) ? body[field] : undefined) ?? null)
    if (value !== "null" && !harmless.includes(value)) {
      throw new Refusal(400, `The embedded server does not support ${field}. Leave it out.`)
    }
  }
}

/** `model` is a base model, a sampler's path, or both with a semicolon between them. */
const weightsNamed = ({ samplers }: Server, model: string): Weights => {
  const at = model.indexOf("tinker://")
  if (at < 0) return samplers.load(model, undefined)
  return samplers.load(at === 0 ? undefined : model.slice(0, at).replace(/;$/, ""), model.slice(at))
}

interface Specifics {
  readonly prompt: string | ReadonlyArray<unknown>
  readonly isChat: boolean
  readonly maxTokens: number | undefined
  /** How many alternatives to give with each token, if logprobs are wanted at all. */
  readonly topLogprobs: number | undefined
}

const toCompletion = (server: Server, call: Call, body: typeof Common.Type, specifics: Specifics): Completion => {
  const { prompt: given, isChat, maxTokens, topLogprobs } = specifics
  refuseUnsupported(call)
  const weights = weightsNamed(server, body.model)
  const { name, standIn } = weights.sampler.info
  if (standIn && (isChat || typeof given === "string" || !body.return_token_ids)) {
    throw new Refusal(
      400,
      `The embedded server has no tokenizer for ${quote(name)}. Use ${TinyModel.name}, or call completions with ` +
        "token ids as the prompt and return_token_ids set."
    )
  }
  const stopStrings = [body.stop ?? []].flat()
  if (stopStrings.length > 0 && body.stop_token_ids?.length) {
    throw new Refusal(400, "The embedded server takes stop or stop_token_ids, but not both.")
  }
  const tokens = typeof given === "string" ? TinyModel.encode(given) : given
  const prompt = checkModelInput(tokens, "prompt")
  return {
    isChat,
    model: body.model,
    weights,
    promptTokens: tokens.map(globalThis.Number),
    sample: {
      prompt,
      numSamples: body.n,
      maxTokens,
      seed: body.seed ?? pickSeed(server, `openai/${server.sessions.usage(undefined).prefillTokens}`),
      stop: stopStrings.length > 0 ? stopStrings : body.stop_token_ids,
      alwaysStopAtEos: true,
      temperature: body.temperature,
      topK: body.top_k,
      topP: body.top_p,
      topkSampleLogprobs: topLogprobs
    },
    stopStrings,
    logprobs: topLogprobs !== undefined,
    returnTokenIds: body.return_token_ids ?? false,
    stream: body.stream ?? false,
    streamUsage: body.stream_options?.include_usage ?? false
  }
}

export const readChatCompletion = (server: Server, call: Call): Completion => {
  const body = readChat(call)
  const messages = body.messages.map(({ role, content }) => ({
    role: role === "developer" ? "system" : role,
    content: typeof content === "string" ? content : content.map(({ text }) => text).join("")
  }))
  return toCompletion(server, call, body, {
    prompt: TinyModel.renderChat(messages),
    isChat: true,
    maxTokens: body.max_completion_tokens ?? body.max_tokens,
    topLogprobs: body.logprobs ? (body.top_logprobs ?? 0) : undefined
  })
}

export const readTextCompletion = (server: Server, call: Call): Completion => {
  const body = readText(call)
  const { prompt, max_tokens: maxTokens = 16, logprobs: topLogprobs } = body
  return toCompletion(server, call, body, { prompt, isChat: false, maxTokens, topLogprobs })
}
