import { dense, shaped, sparse, type TensorData } from "../tensor/tensor.ts"
import { dtypeCodes, noBytes, readInt64s, readValues } from "./arrays.ts"
import type { Reader } from "./Reader.ts"
import type { Writer } from "./Writer.ts"

/** Writes a tensor's values with no tag. */
export const writeValues = (writer: Writer, { data, dtype }: TensorData): void => {
  if (dtype === "int64") writer.raw64(data)
  else writer.raw32(data instanceof Float32Array ? data : new Float32Array(data))
}

export const writeTensor = (writer: Writer, field: number, tensor: TensorData): void => {
  const { sparseCrowIndices: rowStarts, sparseColIndices: columns } = tensor
  const isSparse = rowStarts !== undefined && columns !== undefined
  writer.begin(field)
  if (isSparse) writer.begin(2)
  writer.begin(1)
  writeValues(writer, tensor)
  writer.end()
  if (isSparse) {
    writer.array64(2, rowStarts)
    writer.array64(3, columns)
    writer.end()
  }
  writer.integer(3, dtypeCodes[tensor.dtype])
  writer.integers(4, tensor.shape)
  writer.end()
}

/** Reads the bytes fields 1 to `count` of a message that has no others. */
export const readByteFields = (reader: Reader, count: number): Uint8Array[] => {
  const parts = Array.from({ length: count }, () => noBytes)
  for (let field; (field = reader.next());) {
    if (field <= count) parts[field - 1] = reader.bytes()
    else reader.skip()
  }
  return parts
}

export const readTensor = (reader: Reader, name: string): TensorData => {
  let parts = [noBytes]
  let dtype = 0
  const shape: number[] = []
  for (let field; (field = reader.next());) {
    if (field === 1) parts = [reader.bytes()]
    else if (field === 2) parts = readByteFields(reader.message(), 3)
    else if (field === 3) dtype = reader.int32()
    else if (field === 4) reader.dimensions(shape)
    else reader.skip()
  }
  const [values = noBytes, rowStarts, columns] = parts
  const data = readValues(values, dtype)
  if (rowStarts && columns) return sparse(data, shape, readInt64s(rowStarts), readInt64s(columns), name)
  // The official SDK sends no shape for a flat tensor that was made without one.
  return shape.length === 0 && data.length !== 1 ? dense(data) : shaped(data, shape, name)
}
