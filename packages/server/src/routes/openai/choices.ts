import * as TinyModel from "@tinkex/protocol/TinyModel"
import type { SampledToken } from "../../model/index.ts"
import type { Completion } from "./request.ts"

const byteCount = 256

/** Turns one sample's tokens into text as they come. It leaves out control tokens, and the stop string. */
export const makeTextReader = ({ stopStrings, weights }: Completion): ((token: SampledToken) => string) => {
  if (weights.sampler.info.standIn) return () => ""
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true })
  let held = ""
  const mayStartStop = (text: string): boolean => stopStrings.some((stop) => stop.startsWith(text))
  return ({ token, stopReason }) => {
    const bytes = Uint8Array.from(token < byteCount ? [token] : [])
    const text = held + decoder.decode(bytes, { stream: stopReason === undefined })
    if (stopReason !== undefined) {
      const stops = stopStrings.map((stop) => text.indexOf(stop)).filter((at) => at >= 0)
      return text.slice(0, Math.min(text.length, ...stops))
    }
    let safe = 0
    while (safe < text.length && !mayStartStop(text.slice(safe))) safe++
    held = text.slice(safe)
    return text.slice(0, safe)
  }
}

const logprobsOf = ({ isChat, weights }: Completion, tokens: ReadonlyArray<SampledToken>): object => {
  const spell = (token: number): string =>
    weights.sampler.info.standIn ? `token_id:${token}` : TinyModel.decode([token])
  if (!isChat) {
    return {
      tokens: tokens.map(({ token }) => spell(token)),
      token_logprobs: tokens.map(({ logprob }) => logprob),
      top_logprobs: tokens.map(({ topk }) => Object.fromEntries((topk ?? []).map(([id, value]) => [spell(id), value])))
    }
  }
  const entry = (token: number, logprob: number): object => ({
    token: spell(token),
    logprob,
    bytes: token < byteCount ? [token] : null
  })
  return {
    content: tokens.map(({ token, logprob, topk }) => ({
      ...entry(token, logprob),
      top_logprobs: (topk ?? []).map(([id, value]) => entry(id, value))
    })),
    refusal: null
  }
}

/** A whole choice, or a streamed piece of one. */
export const choiceOf = (
  completion: Completion,
  tokens: ReadonlyArray<SampledToken>,
  text: string,
  isFirst: boolean
): object => {
  const { isChat, stream, logprobs, returnTokenIds, promptTokens } = completion
  const message = { role: isFirst ? "assistant" : undefined, content: text }
  const content = !isChat ? { text } : stream ? { delta: message } : { message: { ...message, refusal: null } }
  return {
    index: tokens[0]?.index,
    ...content,
    logprobs: logprobs ? logprobsOf(completion, tokens) : null,
    finish_reason: tokens.at(-1)?.stopReason ?? null,
    token_ids: returnTokenIds ? tokens.map(({ token }) => token) : undefined,
    prompt_token_ids: returnTokenIds && isFirst ? promptTokens : undefined
  }
}
