/** Reinforcement learning from a reward function, with advantages relative to a group of replies to each prompt. */
import type { Rl as Core } from "@tinkex/recipes"
import { type Converted, runRecipe } from "./recipes.ts"
import type { ServiceClient } from "./ServiceClient.ts"

export type { Progress, Result, Rollout, Schedule } from "@tinkex/recipes/Rl"

/** Scores a reply with a finite number. Higher is better. */
export type Reward = (rollout: Core.Rollout) => number | PromiseLike<number>

/** What to sample, how to score it, and how to learn from it. `batchSize` counts prompts. */
export interface Options extends Converted<Core.Options> {
  /** A run folder cannot tell if this has changed, so keep it the same when you resume. */
  readonly reward: Reward
}

/**
 * Checks every prompt, then trains, or goes on with the run in `outDir`. Aborting `signal`, closing the client, a spent
 * budget or a reward that keeps failing saves a checkpoint before it rejects.
 */
export const run = (service: ServiceClient, options: Options): Promise<Core.Result> =>
  runRecipe(service, options, (recipes, converted: Core.Options) => recipes.Rl.run(converted))
