import * as Schema from "effect/Schema"

/** Decodes a JSON reply to `A`, and encodes `A` back to snake_case. */
export type Reply<A> = Schema.Schema<A, unknown>

const snakeCase = (key: string): string => key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)

/** A struct whose keys are snake_case on the wire. Unknown keys are dropped. */
export const reply = <Fields extends Schema.Struct.Fields>(
  fields: Fields
): Reply<Schema.Simplify<Schema.Struct.Type<Fields>>> => {
  const renamed = Object.entries(fields).map(([key, field]) => {
    if (snakeCase(key) === key) return [key, field] as const
    const signature = Schema.isSchema(field) ? Schema.propertySignature(field) : field
    // Every field is a schema or a property signature, and renaming is the same for all of them.
    return [key, Schema.fromKey(signature as Schema.PropertySignature.Any, snakeCase(key))] as const
  })
  // The compiler cannot follow the keys through the renaming; the decoded side is unchanged.
  return Schema.make(Schema.Struct(Object.fromEntries(renamed)).ast)
}

/** A field that may be absent or null. */
export const maybe = <S extends Schema.Schema.All>(schema: S): Schema.optionalWith<S, { nullable: true }> =>
  Schema.optionalWith(schema, { nullable: true })

/** A field that takes a default when it is absent or null. */
export const orElse = <A, I>(
  schema: Schema.Schema<A, I>,
  fallback: NoInfer<A>
): Schema.optionalWith<Schema.Schema<A, I>, { nullable: true; default: () => A }> =>
  Schema.optionalWith(schema, { nullable: true, default: () => structuredClone(fallback) })

export const text: typeof Schema.String = Schema.String
export const number: typeof Schema.Number = Schema.Number
export const flag: typeof Schema.Boolean = Schema.Boolean
export const anyRecord: Schema.Schema<Readonly<Record<string, unknown>>> = Schema.Record({
  key: text,
  value: Schema.Unknown
})

/** What the user attached to a session, run or checkpoint. */
export type Metadata = Readonly<Record<string, string>>
export const Metadata: Schema.Schema<Metadata, Readonly<Record<string, unknown>>> = Schema.Record({
  key: text,
  // Sessions and runs accept any JSON as a value.
  value: Schema.transform(Schema.Unknown, text, {
    decode: (value) => (typeof value === "string" ? value : JSON.stringify(value)),
    encode: (value) => value
  })
})
