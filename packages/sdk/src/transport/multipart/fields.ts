import { isArray } from "@tinkex/protocol/internal"
import { isPlainObject, isUnset } from "../../core/config/readers.ts"
import { type Field, Path } from "./types.ts"

const maxDepth = 64

const isFile = (value: unknown): boolean =>
  value instanceof Uint8Array || value instanceof ArrayBuffer || value instanceof Blob || value instanceof Path

const membersOf = (value: unknown): Array<readonly [string, unknown]> | undefined => {
  if (value instanceof Map) return Array.from(value, ([key, member]: [unknown, unknown]) => [String(key), member])
  return isPlainObject(value) ? Object.entries(value) : undefined
}

/** Dates, URLs and the like read as they would in a JSON body. */
const asInJson = (value: unknown): unknown => {
  if (typeof value !== "object" || value === null || !("toJSON" in value)) return value
  const { toJSON } = value
  return typeof toJSON === "function" ? toJSON.call(value) : value
}

export const flatten = (body: unknown): Array<Field> => {
  const fields: Array<Field> = []

  const add = (name: string, given: unknown, depth: number): void => {
    if (depth > maxDepth) throw new Error(`the body nests more than ${maxDepth} deep, or contains itself.`)
    if (isFile(given)) throw new Error(`the field ${JSON.stringify(name)} holds a file. Pass it in files.`)
    const value = asInJson(given)
    if (value === undefined) return
    if (value === null) return void fields.push([name, ""])
    if (
      typeof value === "string" ||
      typeof value === "number" ||
      typeof value === "boolean" ||
      typeof value === "bigint"
    ) {
      return void fields.push([name, String(value)])
    }
    if (isArray(value) || value instanceof Set || (ArrayBuffer.isView(value) && Symbol.iterator in value)) {
      // Each of these three is iterable. An item that is left out would shift the others.
      for (const item of value as Iterable<unknown>) add(`${name}[]`, item ?? null, depth + 1)
      return
    }
    const members = membersOf(value)
    if (members === undefined) {
      throw new Error(
        `the field ${JSON.stringify(name)} cannot be written as text. Use a string, number, list or object.`
      )
    }
    for (const [key, member] of members) add(`${name}[${key}]`, member, depth + 1)
  }

  if (isUnset(body)) return fields
  const members = membersOf(body)
  if (members === undefined) throw new Error("the body of a multipart request must be an object of form fields.")
  for (const [name, value] of members) add(name, value, 1)
  return fields
}
