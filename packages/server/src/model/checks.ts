import { ModelError } from "./types.ts"

/** The most cells that one tensor may have, given or asked for. A sparse one can claim any shape. */
const maxCells = 2 ** 22

export const checkInteger = (field: string, value: number, least: number, most: number): number => {
  if (Number.isInteger(value) && value >= least && value <= most) return value
  throw new ModelError(`${field} must be a whole number from ${least} to ${most}, but is ${value}.`)
}

export const checkNumber = (field: string, value: number, isValid: boolean, expected: string): number => {
  if (Number.isFinite(value) && isValid) return value
  throw new ModelError(`${field} must be ${expected}, but is ${value}.`)
}

export const checkNotNegative = (field: string, value: number): number =>
  checkNumber(field, value, value >= 0, "a finite number, 0 or more")

export const checkCells = (field: string, cells: number): void => {
  if (cells > maxCells) throw new ModelError(`${field} comes to ${cells} values, over the limit of ${maxCells}.`)
}
