/** Numbers, sizes, times and commands, as people read them. */

export const integer = (value: number): string => Math.round(value).toLocaleString("en-US")

export const counted = (count: number, noun: string): string => `${integer(count)} ${noun}${count === 1 ? "" : "s"}`

/** A loss or a rate, to about four figures. */
export const figure = (value: number): string => {
  if (!Number.isFinite(value) || value === 0) return String(value)
  if (Math.abs(value) < 1e-4) return value.toExponential(1)
  return Math.abs(value) >= 1000
    ? integer(value)
    : value.toFixed(Math.abs(value) < 1 ? 4 : Math.abs(value) < 10 ? 3 : 2)
}

export const dollars = (amount: number): string =>
  amount > 0 && amount < 0.005 ? "under $0.01" : amount.toLocaleString("en-US", { style: "currency", currency: "USD" })

export const size = (bytes: number): string => {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"]
  let power = 0
  while (power < units.length - 1 && bytes / 1024 ** power >= 1023.95) power++
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${units[power]}`
}

/** Such as `8s`, `3m 05s` or `2h 10m`. */
export const span = (millis: number): string => {
  const seconds = Math.round(millis / 1000)
  const two = (value: number): string => String(Math.floor(value)).padStart(2, "0")
  if (seconds < 60) return `${seconds}s`
  if (seconds < 3600) return `${Math.floor(seconds / 60)}m ${two(seconds % 60)}s`
  return `${Math.floor(seconds / 3600)}h ${two((seconds % 3600) / 60)}m`
}

const periods = [
  ["year", 365 * 86_400_000],
  ["day", 86_400_000],
  ["hour", 3_600_000],
  ["minute", 60_000]
] as const

/** Such as `3 hours ago` or `in 7 days`, for a time this many milliseconds from now. */
export const relative = (millis: number): string => {
  const period = periods.find(([, length]) => Math.abs(millis) >= length * 0.99)
  if (period === undefined) return "just now"
  const amount = counted(Math.round(Math.abs(millis) / period[1]), period[0])
  return millis < 0 ? `${amount} ago` : `in ${amount}`
}

/** A command to paste into a POSIX shell. */
export const shellCommand = (words: ReadonlyArray<string>): string =>
  words
    .map((word) => (/^[\w@%+:,./-][\w@%+=:,./-]*$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`))
    .join(" ")
