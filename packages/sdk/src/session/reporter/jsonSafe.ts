/** Copies any value into bounded JSON data with no secrets in it. */
import { setOwn } from "@tinkex/protocol/internal"
import * as Redacted from "effect/Redacted"
import { isPlainObject } from "../../core/config/readers.ts"
import { isSecretHeader, redactedText } from "../../core/secrets.ts"
import { summarize } from "./exceptions.ts"

const longestText = 2000
const deepest = 8
const mostValues = 1000
const omitted = "[omitted]"

export const snakeCase = (name: string): string => name.replace(/(?<=[a-z\d])[A-Z]/g, "_$&").toLowerCase()

const contentKey = /(?:^|_)(?:prompts?|completions?|messages|tokens|sequences|model_input|loss_fn_inputs)$/

/** Memoizes a function, since a burst of events repeats the same few keys and texts. */
export const remembering = <A>(compute: (text: string) => A): ((text: string) => A) => {
  const answers = new Map<string, A>()
  return (text) => {
    let answer = answers.get(text)
    if (answer !== undefined) return answer
    if (answers.size >= 500) answers.clear()
    answer = compute(text)
    if (text.length <= 200) answers.set(text, answer)
    return answer
  }
}

/** Makes the function that copies. Whatever JSON cannot hold becomes text. */
export const makeJsonSafe = (scrub: (text: string) => string): ((value: unknown) => unknown) => {
  // A round trip through UTF-8 repairs a surrogate pair that was cut in two, which a server may refuse.
  const safeText = remembering((text) =>
    Buffer.from(scrub(text.slice(0, 10 * longestText)).slice(0, longestText)).toString()
  )
  const isPrivate = remembering((key) => isSecretHeader(snakeCase(key)) || contentKey.test(snakeCase(key)))

  return (root) => {
    const parents: Array<unknown> = []
    let budget = mostValues

    const copyFields = (record: Readonly<Record<string, unknown>>): Record<string, unknown> => {
      const fields: Record<string, unknown> = {}
      for (const key of Object.keys(record)) {
        if (budget <= 0) break
        const item = record[key]
        if (item === undefined) continue
        // A number under a key such as `tokens` is only a count, so it is kept.
        const isHidden = isPrivate(key) && !(typeof item === "number" && contentKey.test(snakeCase(key)))
        setOwn(fields, safeText(key), copy(isHidden ? redactedText : item))
      }
      return fields
    }

    const copyItems = (items: Iterable<unknown>): Array<unknown> => {
      const copies: Array<unknown> = []
      for (const item of items) {
        if (budget <= 0) break
        copies.push(copy(item))
      }
      return copies
    }

    const copyObject = (value: object): unknown => {
      if (Redacted.isRedacted(value)) return redactedText
      if (value instanceof Date) return Number.isNaN(value.getTime()) ? "Invalid Date" : value.toISOString()
      if (value instanceof URL) return safeText(value.origin + value.pathname)
      if (value instanceof Error) {
        const { message, type } = summarize(value, scrub)
        return safeText(`${type}: ${message}`)
      }
      if (Array.isArray(value) || value instanceof Set) return copyItems(value)
      if (value instanceof Map) return copyFields(Object.fromEntries<unknown>(value))
      // Typed arrays land here: they hold tokens or tensors.
      return isPlainObject(value) ? copyFields(value) : Object.prototype.toString.call(value)
    }

    const copy = (value: unknown): unknown => {
      budget--
      if (typeof value === "string") return safeText(value)
      if (typeof value === "boolean" || (typeof value === "number" && Number.isFinite(value))) return value
      if (value === null || value === undefined) return null
      if (typeof value === "number" || typeof value === "bigint" || typeof value === "symbol") {
        return safeText(value.toString())
      }
      if (typeof value !== "object") return "[function]"
      if (parents.includes(value)) return "[circular]"
      if (parents.length >= deepest) return omitted
      parents.push(value)
      try {
        return copyObject(value)
      } catch {
        // A getter threw.
        return omitted
      } finally {
        parents.pop()
      }
    }

    return copy(root)
  }
}
