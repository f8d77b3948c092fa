export type { Fault, Faults, Flags, Inspection } from "@tinkex/server"
export { ServerError } from "@tinkex/server/ServerError"
export * as TestTinker from "./TestTinker.ts"
