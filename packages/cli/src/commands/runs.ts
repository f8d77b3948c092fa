/** `run list` and `run info`. */
import type { AccessScope, TrainingRun } from "@tinkex/sdk/clients/RestClient"
import * as Effect from "effect/Effect"
import type { Command } from "../command.ts"
import { printFields } from "../terminal/table.ts"
import {
  fetchPages,
  type ManagementFlags,
  metadataFields,
  type PageFlags,
  printList,
  snakeCase,
  wantsJson,
  when,
  withRest
} from "./management.ts"

interface ScopeFlags {
  readonly accessScope: AccessScope
}

const stateOf = ({ corrupted }: TrainingRun): string => (corrupted ? "corrupted" : "ok")

export const listRuns: Command<PageFlags & ScopeFlags> = Effect.fnUntraced(function* (flags, terminal) {
  const page = yield* withRest(flags, terminal, (rest) =>
    fetchPages(flags, (wanted) =>
      Effect.map(rest.listTrainingRuns({ ...wanted, accessScope: flags.accessScope }), ({ trainingRuns, cursor }) => ({
        items: trainingRuns,
        total: cursor.totalCount
      }))
    )
  )
  printList(terminal, flags, "runs", page, {
    Run: (run) => run.trainingRunId,
    "Base model": (run) => run.baseModel,
    Rank: (run) => run.loraRank,
    Owner: (run) => run.modelOwner,
    "Last used": (run) => when(run.lastRequestTime),
    State: stateOf
  })
})

export const describeRun: Command<ManagementFlags & ScopeFlags & { readonly id: string }> = Effect.fnUntraced(
  function* (flags, terminal) {
    const { id, accessScope } = flags
    const run = yield* withRest(flags, terminal, (rest) => rest.getTrainingRun(id, { accessScope }))
    if (wantsJson(flags)) return terminal.printJson(snakeCase(run))
    printFields(terminal, [
      ["Run", run.trainingRunId],
      ["Base model", run.baseModel],
      ["LoRA rank", run.loraRank],
      ["Owner", run.modelOwner],
      ["Last used", when(run.lastRequestTime)],
      ["State", stateOf(run)],
      ["Last checkpoint", run.lastCheckpoint?.tinkerPath],
      ["Last sampler weights", run.lastSamplerCheckpoint?.tinkerPath],
      ...metadataFields(run.userMetadata)
    ])
  }
)
