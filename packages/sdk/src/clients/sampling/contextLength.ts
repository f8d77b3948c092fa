/** Looks up how many tokens a sampler's model takes. */
import * as Wire from "@tinkex/protocol/Wire"
import * as Effect from "effect/Effect"
import type { ClientContext } from "../clientContext.ts"
import { remembered } from "../operation.ts"

interface Sampler {
  readonly getBaseModel: object
}

type Lookup = Effect.Effect<number | undefined>

const listings = new WeakMap<ClientContext, Effect.Effect<Wire.Capabilities, unknown>>()
/** By each sampler's `getBaseModel`, which a wrapper of the sampler keeps. */
const lookups = new WeakMap<object, Lookup>()

/** One request for all the samplers of a client. */
const listingOf = (context: ClientContext): Effect.Effect<Wire.Capabilities, unknown> => {
  const call = { route: "get_server_capabilities", pool: "session", timeout: 10_000, maxRetries: 0 } as const
  const listing =
    listings.get(context) ??
    remembered(context.lifetime.run(context.api.json(Wire.Capabilities, { ...call, method: "GET", background: true })))
  listings.set(context, listing)
  return listing
}

/** Returns the sampler, which `contextLengthOf` then knows. */
export const withContextLength = <A extends Sampler>(
  context: ClientContext,
  baseModel: string | undefined,
  sampler: A
): A => {
  const lookup = Effect.match(
    Effect.suspend(() => listingOf(context)),
    {
      onSuccess: ({ supportedModels }) => supportedModels.find((it) => it.modelName === baseModel)?.maxContextLength,
      onFailure: () => undefined
    }
  )
  if (baseModel !== undefined) lookups.set(sampler.getBaseModel, lookup)
  return sampler
}

/** Undefined if the server does not say. It then enforces its limit itself. */
export const contextLengthOf = ({ getBaseModel }: Partial<Sampler>): Lookup =>
  (getBaseModel && lookups.get(getBaseModel)) ?? Effect.succeed(undefined)
