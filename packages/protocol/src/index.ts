export * as CheckpointPath from "./CheckpointPath.ts"
export * as Datum from "./Datum.ts"
export * as ModelInput from "./ModelInput.ts"
export * as Protobuf from "./Protobuf.ts"
export type * from "./results.ts"
export * as TensorData from "./TensorData.ts"
export * as TinyModel from "./TinyModel.ts"
export { ValidationError } from "./ValidationError.ts"
export * as Wire from "./Wire.ts"

/** The version of the official SDK whose protocol we speak. Servers judge a client by it. */
export const protocolVersion = "0.38.0"
