// Prints medians, their spread and ratios.
import Table from "cli-table3"

export const median = (values) => {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.ceil((sorted.length - 1) / 2)]) / 2
}

const rounded = (value) => value.toLocaleString("en-US", { maximumFractionDigits: value < 20 ? 2 : 0 })

export const withSpread = (values) =>
  `${rounded(median(values))} (${rounded(Math.min(...values))}-${rounded(Math.max(...values))})`

/** Sets a figure beside its target. A miss is reported and is no failure, since timings depend on the machine. */
export const verdict = (value, limit) =>
  `${value.toFixed(2)}${limit === undefined ? "" : ` (target ${limit}: ${value <= limit ? "met" : "MISSED"})`}`

export const printTable = (title, head, rows) => {
  const table = new Table({ head, style: { head: [], border: [], compact: true } })
  table.push(...rows)
  console.log(`\n${title}\n${table.toString()}`)
}
