/** What other packages use besides the index and the PascalCase modules. None of it is public. */
export { type BatchChunk, combineOutputs, splitBatch } from "./chunking.ts"
export { refusingEffect4 } from "./effect4Guard.ts"
export { isArray, messageOf, setOwn } from "./guards.ts"
export { isSegment } from "./segments.ts"
export { closestName } from "./spelling.ts"
export { listOf, maybe, Mismatch, number, type Reader, reply, text } from "./wire/fields.ts"
export { loadZstd, type Zstd } from "./zstd.ts"
