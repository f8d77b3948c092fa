/**
 * Datasets, chat rendering and resumable training loops.
 *
 * @module tinkex/recipes
 */
export * as Dataset from "./Dataset.ts"
export { DatasetError } from "./Dataset.ts"
export * as Dpo from "./Dpo.ts"
export type * from "./Message.ts"
export * as Renderer from "./Renderer.ts"
export * as Rl from "./Rl.ts"
export * as RunFolder from "./RunFolder.ts"
export * as Supervised from "./Supervised.ts"
