import { cyan, dim, type Part } from "./Terminal.ts"

/** A bar that is filled to a fraction. The two parts differ in weight too, for a terminal with no colours. */
export const progressBar = (fraction: number, width: number = 20): Array<Part> => {
  const filled = Math.floor(Math.min(Math.max(fraction, 0), 1) * width)
  return [cyan("━".repeat(filled)), dim("┈".repeat(width - filled))]
}
