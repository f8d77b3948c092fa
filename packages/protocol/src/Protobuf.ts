import { DecodeError } from "./protobuf/DecodeError.ts"
import { readOutput, writeOutput } from "./protobuf/output.ts"
import { Reader } from "./protobuf/Reader.ts"
import { readRequest, writeRequest } from "./protobuf/request.ts"
import { readSample, writeSample } from "./protobuf/sample.ts"
import { Writer } from "./protobuf/Writer.ts"
import type { ForwardBackwardOutput, ForwardBackwardRequest, SampleResponse } from "./results.ts"
import { ValidationError } from "./ValidationError.ts"

export { DecodeError }

/** The media type of these messages. */
export const contentType = "application/x-protobuf"

const decode = <A>(name: string, bytes: Uint8Array, read: (reader: Reader) => A): A => {
  try {
    return read(new Reader(bytes))
  } catch (error) {
    if (!(error instanceof DecodeError || error instanceof ValidationError)) throw error
    throw new DecodeError(`Not a valid protobuf ${name}: ${error.message.replace(/\.$/, "")}.`)
  }
}

/** The body of a `forward_backward` request. */
export const encodeForwardBackwardRequest = (
  request: ForwardBackwardRequest,
  allocate?: (size: number) => Uint8Array<ArrayBuffer>
): Uint8Array<ArrayBuffer> => Writer.encode(request, writeRequest, allocate)

/**
 * Throws a `DecodeError` for bad bytes. It checks the structure only: the data may still hold negative ids, NaN or
 * inputs of the wrong length, which `checkBatch` finds.
 */
export const decodeForwardBackwardRequest = (bytes: Uint8Array): ForwardBackwardRequest =>
  decode("ForwardBackwardRequest", bytes, readRequest)

/** The result of a `forward_backward` request. */
export const encodeForwardBackwardOutput = (output: ForwardBackwardOutput): Uint8Array<ArrayBuffer> =>
  Writer.encode(output, writeOutput)

/** Throws a `DecodeError` for bad bytes. The result shares no memory with them. */
export const decodeForwardBackwardOutput = (bytes: Uint8Array): ForwardBackwardOutput =>
  decode("ForwardBackwardOutput", bytes, readOutput)

/** The result of an `asample` request. Sequence ids travel with the future, not here. */
export const encodeSampleResponse = (response: SampleResponse): Uint8Array<ArrayBuffer> =>
  Writer.encode(response, writeSample)

/** Throws a `DecodeError` for bad bytes. The result shares no memory with them. */
export const decodeSampleResponse = (bytes: Uint8Array): SampleResponse => decode("SampleResponse", bytes, readSample)
