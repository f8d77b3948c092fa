/** What other packages use besides the index and the PascalCase modules. None of it is public. */
export { type Call, type Interceptor, mayReason } from "./model/answer.ts"
export { assemble } from "./model/assemble.ts"
export { clientOf } from "./model/clientKey.ts"
export { ContextLengthError } from "./model/ContextLengthError.ts"
export type { Answer } from "./model/types.ts"
export { errorResponse } from "./openai/errors.ts"
export { continuations } from "./renderer/continuation.ts"
export { quickChecks } from "./renderer/quickCheck.ts"
