/** What a service client has spent. These are our own counts, not the vendor's bill. */
import type { PriceList, Prices } from "../core/Config.ts"

/** Counts of tokens. A retry is never counted twice. */
export interface Tokens {
  /** The input length of every forward or forward-backward datum that the server accepted. */
  readonly trainTokens: number
  /** The prompt length of each sample call, once. */
  readonly prefillTokens: number
  /** The part of `prefillTokens` that were cache hits. */
  readonly cachedTokens: number
  /** The length of all returned sequences. */
  readonly sampledTokens: number
}

/** The usage of one model, or of all. */
export interface Totals extends Tokens {
  /** Train + prefill + sampled, which is what a token budget limits. */
  readonly totalTokens: number
  /** In dollars. Absent unless there are prices for every model that is counted. */
  readonly cost?: number | undefined
}

/** The usage of a service client. */
export interface Usage extends Totals {
  /** By the name of the base model. */
  readonly byModel: Readonly<Record<string, Totals>>
}

/** How usage is priced. */
export interface Options {
  /** Dollars per million tokens. @default the `prices` setting, else the budget's */
  readonly prices?: PriceList | undefined
}

/** What some tokens cost, in dollars. */
export const cost = (tokens: Partial<Tokens>, prices: Prices): number => {
  const { cachedTokens = 0, prefillTokens = 0, sampledTokens = 0, trainTokens = 0 } = tokens
  const prompts = (prefillTokens - cachedTokens) * prices.prefill + cachedTokens * (prices.cached ?? prices.prefill)
  return (trainTokens * prices.train + prompts + sampledTokens * prices.sample) / 1e6
}
