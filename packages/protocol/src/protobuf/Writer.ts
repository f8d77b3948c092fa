import type { Numbers } from "../tensor/numbers.ts"
import { bytesType, doubleType, isLittleEndian, varintType } from "./wireTypes.ts"

const varintSize = (value: number): number => {
  let size = 1
  for (let rest = value; rest >= 128; rest = Math.floor(rest / 128)) size++
  return size
}

const nothing = Buffer.alloc(0)
const widened = new Int32Array(4096)

/** The next values as little-endian int64, in bytes that last until the next call. A DataView is slower. */
const widen = (values: Int32Array, from: number): Uint8Array => {
  const halves = widened
  const count = Math.min(values.length - from, halves.length / 2)
  for (let i = 0; i < count; i++) {
    const value = values[from + i]!
    halves[2 * i] = value
    halves[2 * i + 1] = value >> 31
  }
  return new Uint8Array(halves.buffer, 0, count * 8)
}

/**
 * Writes protobuf fields, whose numbers must be below 16. `Writer.encode` runs the same code twice, first to measure
 * and then to fill one buffer of the exact size.
 */
export class Writer {
  private measuring = true
  private output: Buffer = nothing
  private view: DataView = new DataView(nothing.buffer, 0, 0)
  private at = 0
  /** The length of each nested message, in the order they begin. */
  private readonly lengths: number[] = []
  private begun = 0
  private readonly open: number[] = []

  /** Every byte of what `allocate` returns is written. */
  static encode<A>(
    message: A,
    write: (writer: Writer, message: A) => void,
    allocate: (size: number) => Uint8Array<ArrayBuffer> = (size) => new Uint8Array(size)
  ): Uint8Array<ArrayBuffer> {
    const writer = new Writer()
    write(writer, message)
    const bytes = allocate(writer.at)
    writer.measuring = false
    writer.output = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
    writer.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
    writer.at = 0
    write(writer, message)
    return bytes
  }

  private byte(value: number): void {
    if (!this.measuring) this.output[this.at] = value
    this.at++
  }

  /** Writes a value with no tag, as inside a packed field. */
  varint(value: number): void {
    if (value < 0) {
      const bits = BigInt.asUintN(64, BigInt(value))
      for (let shift = 0n; shift < 63n; shift += 7n) this.byte(Number((bits >> shift) & 127n) | 128)
      return this.byte(1)
    }
    let rest = value
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.byte((rest % 128) | 128)
    this.byte(rest)
  }

  /** Starts a field of known length, and returns where its content goes. */
  private reserve(field: number, length: number): number {
    this.byte((field << 3) | bytesType)
    this.varint(length)
    this.at += length
    return this.at - length
  }

  /** Starts a field whose content is whatever is written until the matching `end`. */
  begin(field: number): void {
    this.byte((field << 3) | bytesType)
    if (!this.measuring) return this.varint(this.lengths[this.begun++]!)
    this.open.push(this.lengths.push(this.at) - 1)
  }

  end(): void {
    if (!this.measuring) return
    const slot = this.open.pop()!
    const length = this.at - this.lengths[slot]!
    this.lengths[slot] = length
    this.at += varintSize(length)
  }

  integer(field: number, value: number): void {
    this.byte((field << 3) | varintType)
    this.varint(value)
  }

  integers(field: number, values: readonly number[]): void {
    if (values.length === 0) return
    this.begin(field)
    for (const value of values) this.varint(value)
    this.end()
  }

  double(field: number, value: number): void {
    this.byte((field << 3) | doubleType)
    if (!this.measuring) this.view.setFloat64(this.at, value, true)
    this.at += 8
  }

  string(field: number, value: string): void {
    const at = this.reserve(field, Buffer.byteLength(value))
    if (!this.measuring) this.output.write(value, at)
  }

  bytes(field: number, value: Uint8Array): void {
    const at = this.reserve(field, value.length)
    if (!this.measuring) this.output.set(value, at)
  }

  /** Writes 32-bit values with no tag. */
  raw32(values: Int32Array | Float32Array): void {
    if (!this.measuring) {
      this.output.set(new Uint8Array(values.buffer, values.byteOffset, values.byteLength), this.at)
      if (!isLittleEndian) this.output.subarray(this.at, this.at + values.byteLength).swap32()
    }
    this.at += values.byteLength
  }

  /** Writes int64 values with no tag, each as two halves: BigInt would be several times slower. */
  raw64(values: Numbers): void {
    const { view, at } = this
    this.at += values.length * 8
    if (this.measuring) return
    if (values instanceof Int32Array && isLittleEndian) {
      for (let from = 0; from < values.length; from += widened.length / 2)
        this.output.set(widen(values, from), at + from * 8)
      return
    }
    for (let i = 0; i < values.length; i++) {
      view.setInt32(at + i * 8, values[i]! | 0, true)
      view.setInt32(at + i * 8 + 4, Math.floor(values[i]! / 2 ** 32), true)
    }
  }

  array32(field: number, values: Int32Array | Float32Array): void {
    this.begin(field)
    this.raw32(values)
    this.end()
  }

  array64(field: number, values: Numbers): void {
    this.begin(field)
    this.raw64(values)
    this.end()
  }
}
