/** Reads the folder that a recipe writes: `run.json`, `metrics.jsonl` and `checkpoints.jsonl`. */
import type { RunFolder as Core } from "@tinkex/recipes"
import { runAlone } from "./recipes.ts"
import type { CallOptions } from "./signals.ts"

export type { Checkpoint, Description, Evaluation, Run, Settings, StepMetrics } from "@tinkex/recipes/RunFolder"

/** Reads a run that is finished, stopped or still going. It takes no lock and changes nothing. */
export const read = (dir: string, options?: CallOptions): Promise<Core.Run> =>
  runAlone((recipes) => recipes.RunFolder.read(dir), options?.signal)
