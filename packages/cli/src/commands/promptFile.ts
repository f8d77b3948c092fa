import { readTextFile } from "@tinkex/recipes/dataset/text"
import type { FileError } from "@tinkex/sdk/core/errors"
import * as Effect from "effect/Effect"
import { isRecord } from "effect/Predicate"

const tokensIn = (text: string): Array<number> | undefined => {
  try {
    const json: unknown = JSON.parse(text)
    const list = isRecord(json) ? json["tokens"] : json
    return Array.isArray(list) && list.every((item): item is number => Number.isInteger(item)) ? list : undefined
  } catch {
    return undefined
  }
}

/** Token ids if the file holds `[1, 2]` or `{"tokens": [1, 2]}`, and else its text. */
export const readPromptFile = (path: string, encoding?: string): Effect.Effect<string | Array<number>, FileError> =>
  Effect.map(readTextFile(path, { encoding }), (text) => tokensIn(text) ?? text)
