export * as Dataset from "./Dataset.ts"
export type * from "./Message.ts"
export * as Renderer from "./Renderer.ts"
