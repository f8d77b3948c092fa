// Every token of every request passes through here. Each loop sees one kind of array, so that V8 keeps it fast;
// rare kinds are first turned into a plain array.
import { describe, invalid } from "../guards.ts"

export type Numbers = Float32Array | Int32Array | Float64Array

export const maxInt32 = 0x7fffffff
/** The least magnitude that rounds to Infinity as a float32. */
const float32Overflow = 2 ** 128 - 2 ** 103

export const toPlain = (values: ArrayLike<number>): number[] => {
  // oxlint-disable-next-line unicorn/no-new-array -- several times faster than Array.from
  const plain = new Array<number>(values.length)
  for (let i = 0; i < plain.length; i++) plain[i] = values[i]!
  return plain
}

const toJsonProperty: PropertyDescriptor = {
  value(this: Numbers): number[] {
    return toPlain(this)
  },
  configurable: true
}

/** Makes a typed array print as a JSON array, not as an object keyed by position. */
export const printable = <A extends Numbers>(values: A): A => Object.defineProperty(values, "toJSON", toJsonProperty)

const asArray = (values: ArrayLike<unknown>): readonly unknown[] =>
  Array.isArray(values) ? values : Array.from(values)

const fromBigInt = (value: unknown): unknown => (typeof value === "bigint" ? Number(value) : value)

const badEntry = (field: string, index: number, value: unknown, wanted: string): Error =>
  invalid(field, `has ${describe(value)} at position ${index}; ${wanted}`)

const unusualToken = (value: unknown, index: number, field: string): number => {
  const token = fromBigInt(value)
  if (typeof token === "number" && (token | 0) === token && token >= 0) return token
  throw badEntry(field, index, value, `a token id is a whole number from 0 to ${maxInt32}`)
}

/** Four at a time and with no branch, which takes half as long. */
const hasNegative = (values: Int32Array): boolean => {
  let bits = 0
  let i = values.length
  for (; i >= 4; i -= 4) bits |= values[i - 1]! | values[i - 2]! | values[i - 3]! | values[i - 4]!
  while (i > 0) bits |= values[--i]!
  return bits < 0
}

/** No sum of finite float32 values overflows a double. */
const areFinite = (values: Float32Array): boolean => {
  let sum = 0
  let i = values.length
  for (; i >= 4; i -= 4) sum += values[i - 1]! + values[i - 2]! + (values[i - 3]! + values[i - 4]!)
  while (i > 0) sum += values[--i]!
  return Number.isFinite(sum)
}

export const copyTokens = (values: ArrayLike<unknown>, field: string): Int32Array => {
  if (values instanceof Int32Array) {
    const copy = new Int32Array(values)
    if (hasNegative(copy)) copy.forEach((value, i) => unusualToken(value, i, field))
    return copy
  }
  const source = asArray(values)
  const copy = new Int32Array(source.length)
  for (let i = 0; i < copy.length; i++) {
    const value = source[i]
    copy[i] = typeof value === "number" && (value | 0) === value && value >= 0 ? value : unusualToken(value, i, field)
  }
  return copy
}

const unusualFloat = (value: unknown, index: number, field: string): number => {
  const number = fromBigInt(value)
  if (typeof number !== "number" || !Number.isFinite(number)) {
    throw badEntry(field, index, value, "every value must be a finite number")
  }
  if (Math.abs(number) < float32Overflow) return number
  throw badEntry(field, index, value, "that is too large for float32, whose limit is about 3.4e38")
}

export const copyFloats = (values: ArrayLike<unknown>, field: string): Float32Array => {
  if (values instanceof Float32Array || values instanceof Float64Array || values instanceof Int32Array) {
    const copy = new Float32Array(values)
    if (!areFinite(copy)) copy.forEach((_, i) => unusualFloat(values[i], i, field))
    return copy
  }
  const source = asArray(values)
  const copy = new Float32Array(source.length)
  for (let i = 0; i < copy.length; i++) {
    const value = source[i]
    copy[i] = typeof value === "number" && Math.abs(value) < float32Overflow ? value : unusualFloat(value, i, field)
  }
  return copy
}

const copyWideIntegers = (source: readonly unknown[], field: string): Int32Array | Float64Array => {
  const copy = new Float64Array(source.length)
  for (let i = 0; i < copy.length; i++) {
    const value = fromBigInt(source[i])
    if (typeof value !== "number" || !Number.isSafeInteger(value)) {
      throw badEntry(field, i, source[i], "an int64 value must be a whole number below 2^53 in size")
    }
    copy[i] = value
  }
  return copy.every((value) => (value | 0) === value) ? new Int32Array(copy) : copy
}

export const copyIntegers = (values: ArrayLike<unknown>, field: string): Int32Array | Float64Array => {
  if (values instanceof Int32Array) return new Int32Array(values)
  const source = asArray(values)
  const copy = new Int32Array(source.length)
  for (let i = 0; i < copy.length; i++) {
    const value = source[i]
    if (typeof value !== "number" || (value | 0) !== value) return copyWideIntegers(source, field)
    copy[i] = value
  }
  return copy
}
