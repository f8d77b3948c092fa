/** Picks each setting from the first layer that has it. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { type Field, fields, names, presets, type Values } from "./fields.ts"
import type { Options } from "./options.ts"
import { proxyRoutes, standardVariables } from "./proxy.ts"
import * as Read from "./readers.ts"
import type { Settings } from "./settings.ts"
import { readVariables, type Variables } from "./variables.ts"

/** The application's defaults. */
export class Defaults extends Context.Tag("tinkex/Config/Defaults")<Defaults, Options>() {}

/** Where a setting's value came from. */
export type Source = "option" | "application" | "environment" | "command" | "stored" | "default"

export interface Resolution {
  /** A setting that has a problem, or was not asked for, holds its built-in default. */
  readonly values: Values
  readonly sources: ReadonlyMap<keyof Options, Source>
  /** The settings that have a problem. */
  readonly invalid: ReadonlySet<keyof Options>
  readonly proxyFor: Settings["proxyFor"]
  readonly variables: Variables
  readonly problems: ReadonlyArray<string>
}

/** Every variable that we read. */
export const variableNames: ReadonlyArray<string> = [
  ...names.flatMap((name) => fields[name].variable ?? []),
  ...standardVariables,
  "TINKER_CREDENTIAL_CMD",
  "HOME",
  "USERPROFILE"
]

/** A setting's checked value from its variable, or undefined if that is not set. */
export const fromVariable = ({ variable, parse, read }: Field<unknown>, variables: Variables): unknown => {
  const text = variable === undefined ? undefined : variables.get(variable)
  if (variable === undefined || text === undefined) return undefined
  const parsed = parse(text, variable)
  return parsed === undefined ? undefined : read(parsed, variable)
}

/** Resolves the `wanted` settings. Unknown options are problems only when all settings are wanted. */
export const resolve = Effect.fnUntraced(function* (
  options: unknown,
  wanted: ReadonlyArray<keyof Options> = names
): Effect.fn.Return<Resolution> {
  const variables = yield* readVariables(variableNames)
  const problems: Array<string> = []
  const layerOf = (given: unknown): Readonly<Record<string, unknown>> => {
    if (Read.isPlainObject(given)) {
      if (wanted === names) problems.push(...Read.unknownFields(given, names, ""))
      return given
    }
    if (!Read.isUnset(given)) problems.push("The options must be an object, such as { apiKey, baseUrl }")
    return {}
  }
  const explicit = layerOf(options)
  const application = layerOf(Option.getOrUndefined(yield* Effect.serviceOption(Defaults)))

  const sources = new Map<keyof Options, Source>()
  const invalid = new Set<keyof Options>()
  const pick = (name: keyof Options): unknown => {
    const given = explicit[name] ?? application[name]
    const before = problems.length
    const value = Read.collect(problems, () =>
      Read.isUnset(given) ? fromVariable(fields[name], variables) : fields[name].read(given, name)
    )
    if (problems.length > before) invalid.add(name)
    if (!Read.isUnset(given)) sources.set(name, Read.isUnset(explicit[name]) ? "application" : "option")
    else if (value !== undefined || invalid.has(name)) sources.set(name, "environment")
    return value
  }
  const entries = names.map((name) => [name, (wanted.includes(name) ? pick(name) : undefined) ?? fields[name].fallback])
  // Each value came from the reader or the default of its own field.
  const picked = Object.fromEntries(entries) as Values

  const preset = presets[picked.parityMode]
  const values: Values = {
    ...picked,
    timeout: sources.has("timeout") ? picked.timeout : preset.timeout,
    maxRetries: sources.has("maxRetries") ? picked.maxRetries : preset.maxRetries,
    retryPeriod: sources.has("maxRetries") ? undefined : preset.retryPeriod
  }
  const proxyFor = Read.collect(problems, () => proxyRoutes(values, variables)) ?? (() => undefined)
  return { values, sources, invalid, proxyFor, variables, problems }
})
