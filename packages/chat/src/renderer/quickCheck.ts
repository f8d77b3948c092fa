/** Checks a conversation before training. Most are so far below the limit that they need not be tokenized to show it. */
import type { Message, Tool } from "../Message.ts"

/**
 * True if `Renderer.data` would succeed, with something to train on and no sequence of over `limit` tokens. False says
 * nothing, so the caller must then render the data. Throws as `Renderer.data` does.
 */
export type Fits = (
  messages: ReadonlyArray<Message>,
  options: { readonly tools?: ReadonlyArray<Tool> | undefined; readonly trainOn?: "all" | "last" | undefined },
  limit: number
) => boolean

/** By renderer. One has no entry if its tokenizer could give any number of tokens. */
export const quickChecks: WeakMap<object, Fits> = new WeakMap()
