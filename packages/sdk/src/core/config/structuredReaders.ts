/** Readers for the options that have a structure of their own. */
import { isArray } from "@tinkex/protocol/internal"
import * as Layer from "effect/Layer"
import { X509Certificate } from "node:crypto"
import * as Read from "./readers.ts"
import type { PoolSize, PriceList, Prices, Settings } from "./settings.ts"

const pemOf = (value: unknown): string => {
  if (!(value instanceof Uint8Array)) return typeof value === "string" ? value : ""
  // Windows tools save text as UTF-16. PEM is ASCII, so dropping the zero bytes decodes it.
  return Buffer.from(value.filter((byte) => byte !== 0)).toString("latin1")
}

/** Keeps only the certificates, since a PEM file may also hold a private key. */
export const certificates: Read.Reader<string> = (value, name) =>
  (isArray(value) && value.length > 0 ? value : [value])
    .flatMap(
      (item) =>
        pemOf(item).match(/(?<=-----BEGIN CERTIFICATE-----)[^-]*(?=-----END CERTIFICATE-----)/g) ??
        Read.fail(`${name} must be PEM certificates, as text or bytes. Pass a file's contents, not its path`)
    )
    .map((body) => {
      try {
        return new X509Certificate(Buffer.from(body, "base64")).toString()
      } catch {
        return Read.fail(`${name} holds a damaged certificate. Export it again as PEM`)
      }
    })
    .join("")

export const httpClient: Read.Reader<Settings["httpClient"]> = (value, name) => {
  if (value === "pool" || value === "fetch") return value
  // Neither what a layer provides nor a function's parameters can be checked at run time.
  if (typeof value === "function" || Layer.isLayer(value)) return value as Settings["httpClient"]
  return Read.refuse(name, "pool, fetch, a fetch function or an HttpClient layer", value)
}

const count = Read.optional(Read.integer(1))
const pool = Read.optional(Read.struct<Partial<PoolSize>>({ size: count, count }))

export const poolOverrides: Read.Reader<Settings["poolOverrides"]> = Read.struct<Settings["poolOverrides"]>({
  default: pool,
  session: pool,
  training: pool,
  sampling: pool,
  futures: pool,
  telemetry: pool
})

export const buckets: Read.Reader<ReadonlyArray<number>> = (value, name) =>
  Object.freeze([...new Set(Read.listOf(Read.amount)(value, name))].sort((a, b) => a - b))

/** A frozen copy of an object as it will be sent. */
export const jsonObject: Read.Reader<Readonly<Record<string, unknown>>> = (value, name) => {
  try {
    const copy: unknown = JSON.parse(JSON.stringify(value), (_, item: unknown) => Object.freeze(item))
    if (Read.isPlainObject(value) && Read.isPlainObject(copy)) return copy
  } catch {
    // Reported below.
  }
  return Read.fail(`${name} must be a plain object that JSON can hold, with no cycle or bigint`)
}

const prices = Read.struct<Prices>({
  train: Read.amount,
  prefill: Read.amount,
  sample: Read.amount,
  cached: Read.optional(Read.amount)
})

export const priceList: Read.Reader<PriceList> = (value, name) => {
  if (!Read.isPlainObject(value) || !Object.values(value).some(Read.isPlainObject)) return prices(value, name)
  const checks = Object.entries(value).map(
    ([model, item]) =>
      () =>
        [model, prices(item, `${name}[${JSON.stringify(model)}]`)] as const
  )
  return Object.freeze(Object.fromEntries(Read.all(checks)))
}

/** A budget in dollars may take its prices from the `prices` option. */
export type BudgetOption =
  { readonly tokens: number } | { readonly usd: number; readonly prices?: PriceList | undefined }

export const budget: Read.Reader<BudgetOption> = (value, name) => {
  const { tokens, usd } = Read.isPlainObject(value) ? value : {}
  if (Read.isUnset(tokens) === Read.isUnset(usd)) {
    return Read.fail(`${name} must be either { tokens } or { usd, prices }`)
  }
  return Read.isUnset(usd)
    ? Read.struct<{ tokens: number }>({ tokens: Read.integer(0) })(value, name)
    : Read.struct<{ usd: number; prices?: PriceList }>({ usd: Read.amount, prices: Read.optional(priceList) })(
        value,
        name
      )
}
