/** Readers of JSON replies. `effect/Schema` would be an eighth of what a program loads at start-up. */
import { isArray, isCount, isRecord, setOwn } from "../guards.ts"

/** Returns the value, or throws a `Mismatch`. */
export type Reader<A> = (json: unknown) => A

/** Reads an object whose keys are snake_case on the wire. */
export interface Reply<A> extends Reader<A> {
  /** The keys that it reads, as the server spells them. */
  readonly keys: readonly string[]
}

/** A value that is missing or has the wrong form. It holds none of the reply, which may be secret. */
export class Mismatch extends Error {
  private readonly path: Array<string | number> = []
  private readonly isMissing: boolean

  constructor(found: unknown) {
    super()
    this.isMissing = found === undefined
  }

  override get message(): string {
    return `${this.path.join(".") || "the body"} ${this.isMissing ? "is missing" : "has the wrong form"}`
  }

  static within(key: string | number, error: unknown): unknown {
    if (error instanceof Mismatch) error.path.unshift(key)
    return error
  }
}

const refuse = (json: unknown): never => {
  throw new Mismatch(json)
}

const at = <A>(key: string | number, read: Reader<A>, json: unknown): A => {
  try {
    return read(json)
  } catch (error) {
    throw Mismatch.within(key, error)
  }
}

export const text: Reader<string> = (json) => (typeof json === "string" ? json : refuse(json))
export const number: Reader<number> = (json) => (typeof json === "number" ? json : refuse(json))
export const flag: Reader<boolean> = (json) => (typeof json === "boolean" ? json : refuse(json))
export const count: Reader<number> = (json) => (isCount(json) ? json : refuse(json))
export const anyRecord: Reader<Readonly<Record<string, unknown>>> = (json) => (isRecord(json) ? json : refuse(json))

export const listOf =
  <A>(read: Reader<A>): Reader<readonly A[]> =>
  (json) =>
    isArray(json) ? json.map((item, index) => at(index, read, item)) : refuse(json)

/** An object with any keys, which keep their spelling. */
export const recordOf =
  <A>(read: Reader<A>): Reader<Readonly<Record<string, A>>> =>
  (json) => {
    const record: Record<string, A> = {}
    for (const [key, value] of Object.entries(anyRecord(json))) setOwn(record, key, at(key, read, value))
    return record
  }

/** A field that may be absent or null. */
export const maybe =
  <A>(read: Reader<A>): Reader<A | undefined> =>
  (json) =>
    json === undefined || json === null ? undefined : read(json)

/** A field that takes a default when it is absent or null. */
export const orElse =
  <A>(read: Reader<A>, fallback: NoInfer<A>): Reader<A> =>
  (json) =>
    json !== undefined && json !== null ? read(json) : isRecord(fallback) ? { ...fallback } : fallback

const snakeCase = (key: string): string => key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)

/** `spellings` names the keys that are not simply snake_case on the wire. Unknown keys are dropped. */
export const reply = <A extends object>(
  fields: { readonly [Key in keyof A]: Reader<A[Key]> },
  spellings: Readonly<Record<string, string>> = {}
): Reply<A> => {
  const readers = Object.entries<Reader<unknown>>(fields)
  const keys = readers.map(([name]) => spellings[name] ?? snakeCase(name))
  const read = (json: unknown): A => {
    const given = anyRecord(json)
    const result: Record<string, unknown> = {}
    for (let i = 0; i < keys.length; i++) {
      const value = at(keys[i]!, readers[i]![1], given[keys[i]!])
      if (value !== undefined) result[readers[i]![0]] = value
    }
    // Each field was read by the reader of its type.
    return result as A
  }
  return Object.assign(read, { keys })
}

/** What the user attached to a session, run or checkpoint. */
export type Metadata = Readonly<Record<string, string>>
// Sessions and runs accept any JSON as a value.
export const Metadata: Reader<Metadata> = recordOf((json) => (typeof json === "string" ? json : JSON.stringify(json)))
