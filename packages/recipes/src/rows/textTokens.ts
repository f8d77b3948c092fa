import { mostTokensIn } from "@tinkex/sdk/internal"
import type { Tokenizer } from "@tinkex/sdk/tokenizer/Tokenizer"

/** The tokens of a row of plain text. They end with the end token, so that the model learns where a text ends. */
export const textTokens = (text: string, tokenizer: Tokenizer): Array<number> => {
  const tokens = tokenizer.encode(text, { addSpecialTokens: true })
  if (tokenizer.eosTokenId !== undefined && tokens.at(-1) !== tokenizer.eosTokenId) tokens.push(tokenizer.eosTokenId)
  return tokens
}

/** True if `textTokens` would give from two to `limit` tokens. It does not encode the text, so false says nothing. */
export const textFits = (text: string, tokenizer: Tokenizer, limit: number): boolean => {
  const most = mostTokensIn(tokenizer, text)
  if (most === Infinity) return false
  const { length: added } = textTokens("", tokenizer)
  return added > 0 && most + added <= limit
}
