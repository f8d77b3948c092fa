import * as Either from "effect/Either"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import { type Call, Refusal } from "./exchange.ts"

export const Name: Schema.Schema<string> = Schema.String.pipe(Schema.minLength(1), Schema.maxLength(1024))
export const Counter: Schema.Schema<number> = Schema.NonNegativeInt

/** Makes a reader of a request's JSON. It ignores unknown fields, and refuses a bad one by name. */
export const bodyReader = <A, I>(schema: Schema.Schema<A, I>): ((call: Call) => A) => {
  const decode = Schema.decodeUnknownEither(schema)
  return ({ body }) =>
    Either.getOrThrowWith(decode(body ?? {}), (error) => {
      const [issue] = ParseResult.ArrayFormatter.formatErrorSync(error)
      const field = issue?.path.join(".") || "The body"
      return new Refusal(422, `${field}: ${issue?.message.slice(0, 300)}`)
    })
}

/** Reads which trainer a request is for, and its place in that trainer's order. */
export const readTarget: (call: Call) => { readonly model_id: string; readonly seq_id: number } = bodyReader(
  Schema.Struct({ model_id: Name, seq_id: Counter })
)

const queryCounter = ({ url }: Call, name: string, fallback: number, minimum: number): number => {
  const text = url.searchParams.get(name)
  if (text === null) return fallback
  if (/^\d{1,15}$/.test(text) && Number(text) >= minimum) return Number(text)
  throw new Refusal(422, `${name} must be a whole number, ${minimum} or more.`)
}

export interface Page<A> {
  readonly items: ReadonlyArray<A>
  readonly cursor: { readonly offset: number; readonly limit: number; readonly total_count: number }
}

/** The part of a list that the query's `limit` and `offset` ask for. */
export const pageOf = <A>(call: Call, all: ReadonlyArray<A>, defaultLimit: number): Page<A> => {
  const limit = queryCounter(call, "limit", defaultLimit, 1)
  const offset = queryCounter(call, "offset", 0, 0)
  return { items: all.slice(offset, offset + limit), cursor: { offset, limit, total_count: all.length } }
}

/** Metadata may hold any JSON, but replies must send every value as a string. */
export const asStrings = (
  metadata: Readonly<Record<string, unknown>> | undefined
): Record<string, string> | undefined =>
  metadata &&
  Object.fromEntries(
    Object.entries(metadata).map(([key, value]) => [key, typeof value === "string" ? value : JSON.stringify(value)])
  )

/** A field that may be absent or null. */
export const maybe = <S extends Schema.Schema.All>(schema: S): Schema.optionalWith<S, { nullable: true }> =>
  Schema.optionalWith(schema, { nullable: true })

export const anyRecord: Schema.Schema<Readonly<Record<string, unknown>>> = Schema.Record({
  key: Schema.String,
  value: Schema.Unknown
})
