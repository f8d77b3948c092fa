import { Tokenizer } from "@tinkex/sdk"
import { standalone } from "./bridge.ts"
import type { CallOptions } from "./signals.ts"

/** Loads a tokenizer from a folder, or from the Hugging Face hub through a cache on disk. It needs no client and no key. */
export const loadTokenizer = (
  idOrFolder: string | Tokenizer.Custom,
  options: Tokenizer.Options & CallOptions = {}
): Promise<Tokenizer.Tokenizer> => standalone().method(Tokenizer.load)(idOrFolder, options)
