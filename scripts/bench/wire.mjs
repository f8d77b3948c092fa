// As much protobuf as the server and the bare client need. It shares no code with the package that is measured.

const varint = (value) => {
  const bytes = []
  for (; value > 127; value >>>= 7) bytes.push((value & 127) | 128)
  return Uint8Array.from([...bytes, value])
}

export const bytesOf = (array) => new Uint8Array(array.buffer, array.byteOffset, array.byteLength)

/** Each writer gives a list of byte arrays, so that a message is copied once, by `Buffer.concat`. */
export const integer = (number, value) => [varint(number << 3), varint(value)]
export const double = (number, value) => [varint((number << 3) | 1), bytesOf(Float64Array.of(value))]
export const nested = (number, ...contents) => {
  const parts = contents.flat()
  return [varint((number << 3) | 2), varint(parts.reduce((sum, part) => sum + part.length, 0)), ...parts]
}
export const text = (number, value) => nested(number, Buffer.from(value))

/** The values of a message by field number: numbers for varints, and views of `bytes` for the rest. */
export const fieldsOf = (bytes) => {
  const fields = []
  let at = 0
  const readVarint = () => {
    let value = 0
    for (let scale = 1; ; scale *= 128) {
      value += (bytes[at] & 127) * scale
      if (bytes[at++] < 128) return value
    }
  }
  while (at < bytes.length) {
    const tag = readVarint()
    const values = (fields[tag >> 3] ??= [])
    const length = (tag & 7) === 0 ? undefined : (tag & 7) === 1 ? 8 : readVarint()
    values.push(length === undefined ? readVarint() : bytes.subarray(at, (at += length)))
  }
  return fields
}

/** The values of a map field, by key. */
export const mapOf = (entries) =>
  Object.fromEntries(entries.map(fieldsOf).map((entry) => [entry[1][0].toString(), entry[2][0]]))

/** Copies, because a field's bytes need not be aligned. */
export const arrayOf = (Type, bytes) => new Type(new Uint8Array(bytes).buffer)

export const sum = (values) => {
  let total = 0
  for (let i = 0; i < values.length; i++) total += values[i]
  return total
}
