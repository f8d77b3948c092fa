// Arrays travel as raw little-endian bytes, at any alignment. Every reader here copies.
import type { Numbers } from "../tensor/numbers.ts"
import { DecodeError } from "./DecodeError.ts"
import { isLittleEndian } from "./wireTypes.ts"

export const noBytes: Uint8Array = new Uint8Array(0)

const countOf = (bytes: Uint8Array, width: number): number => {
  if (bytes.length % width === 0) return bytes.length / width
  throw new DecodeError(`an array of ${width}-byte values has ${bytes.length} bytes`)
}

const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length)

const aligned32 = (bytes: Uint8Array): ArrayBuffer => {
  countOf(bytes, 4)
  const { buffer } = new Uint8Array(bytes)
  if (!isLittleEndian) Buffer.from(buffer).swap32()
  return buffer
}

export const readInt32s = (bytes: Uint8Array): Int32Array => new Int32Array(aligned32(bytes))

export const readFloat32s = (bytes: Uint8Array): Float32Array => new Float32Array(aligned32(bytes))

const readWideInt64s = (view: DataView, count: number): Float64Array => {
  const values = new Float64Array(count)
  for (let i = 0; i < count; i++) {
    const value = view.getUint32(i * 8, true) + view.getInt32(i * 8 + 4, true) * 2 ** 32
    if (!Number.isSafeInteger(value)) throw new DecodeError("an int64 value is too large for a JavaScript number")
    values[i] = value
  }
  return values
}

export const readInt64s = (bytes: Uint8Array): Int32Array | Float64Array => {
  const view = viewOf(bytes)
  const values = new Int32Array(countOf(bytes, 8))
  for (let i = 0; i < values.length; i++) {
    const low = view.getInt32(i * 8, true)
    if (view.getInt32(i * 8 + 4, true) !== low >> 31) return readWideInt64s(view, values.length)
    values[i] = low
  }
  return values
}

/** A bfloat16 is the upper half of a float32. */
const readBfloat16s = (bytes: Uint8Array): Float32Array => {
  const view = viewOf(bytes)
  const bits = new Uint32Array(countOf(bytes, 2))
  for (let i = 0; i < bits.length; i++) bits[i] = view.getUint16(i * 2, true) << 16
  return new Float32Array(bits.buffer)
}

export const dtypeCodes = { float32: 1, int64: 2 } as const

const readers = new Map<number, (bytes: Uint8Array) => Numbers>([
  [dtypeCodes.float32, readFloat32s],
  [dtypeCodes.int64, readInt64s],
  [3, readInt32s],
  [4, readBfloat16s]
])

export const readValues = (bytes: Uint8Array, dtypeCode: number): Numbers => {
  const read = readers.get(dtypeCode)
  if (read === undefined) throw new DecodeError(`a tensor has the unknown dtype ${dtypeCode}`)
  return read(bytes)
}
