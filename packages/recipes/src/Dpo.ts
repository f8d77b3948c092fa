/** Direct preference optimisation: moves a model toward chosen replies and away from rejected ones. */
import {
  type Datum,
  InvalidResponseError,
  type LossFunction,
  type ServiceClient,
  Tensor,
  type TinkerError
} from "@tinkex/sdk"
import { checking, optionalNumber, positive } from "@tinkex/sdk/core/Validate"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Row } from "@tinkex/data/Dataset"
import { checkLength, inPieces, outline, prepare, sumOver, usesOf } from "./rows/prepare.ts"
import { dpoDefaults } from "./settings/recipeDefaults.ts"
import type { Attempt } from "./loop/attempts.ts"
import { type Recipe, runRecipe } from "./loop/runRecipe.ts"
import { checkCommon } from "./settings/options.ts"
import { bySide, type Pair, pairFits, pairOf, preferences, referencePreferences, sequencesOf } from "./rows/pairs.ts"
import type { Learner } from "./loop/pipeline.ts"
import { evaluationCount } from "./settings/schedule.ts"
import { startingSampler } from "./loop/openTrainer.ts"
import { lengthOf, mean, weightedLogprobs, weightsOf } from "./rows/datumMath.ts"
import type { CommonOptions, CommonResult, Data, Failure, Plan } from "./recipeTypes.ts"

export type { Data, Failure, Plan, Progress, Schedule } from "./recipeTypes.ts"

/** What to train on, and how. */
export interface Options extends CommonOptions {
  /** Rows with a prompt, a `chosen` reply and a `rejected` one. */
  readonly data: Data
  /** Higher keeps the model closer to the one that it began as. @default 0.1 */
  readonly beta?: number | undefined
}

/** The options of `run`, with `outDir` optional. */
export type PlanOptions = Omit<Options, "outDir"> & { readonly outDir?: string | undefined }

/** A finished run. Losses and margins are means per pair, and the margin starts at 0. */
export interface Result extends CommonResult {
  /** The margin of the last step's pairs. */
  readonly finalMargin: number
  /** Before any training. This and the others are undefined without `heldOut`. */
  readonly firstHeldOutLoss: number | undefined
  readonly finalHeldOutLoss: number | undefined
  readonly finalHeldOutMargin: number | undefined
  /** The share of held-out pairs whose margin is above 0. */
  readonly finalHeldOutAccuracy: number | undefined
}

const dataOf = (pairs: ReadonlyArray<Pair>): Array<Datum.Datum> => sequencesOf(pairs).map(({ datum }) => datum)

const lossOf = (margins: Tensor): Tensor => margins.logSigmoid().mean().neg()

const summary = (margins: ReadonlyArray<number>): { margin: number; accuracy: number } => ({
  margin: mean(margins),
  accuracy: mean(margins.map((margin) => (margin > 0 ? 1 : 0)))
})

const pairLoss =
  (pairs: ReadonlyArray<Pair>, reference: ReadonlyArray<number>, beta: number): LossFunction =>
  (data, logprobs) => {
    const replies = logprobs.map((values, index) => values.mul(weightsOf(data[index]!)).sum())
    const gaps = bySide(pairs, replies).map(([chosen, rejected]) =>
      Tensor.stack(chosen).sum().sub(Tensor.stack(rejected).sum())
    )
    const margins = Tensor.stack(gaps).sub(reference).mul(beta)
    return { loss: lossOf(margins), metrics: { margin: margins.mean(), accuracy: margins.gt(0).mean() } }
  }

const learnerOf = (
  attempt: Attempt,
  beta: number,
  known: Map<string, number>
): Effect.Effect<Learner, TinkerError, Scope.Scope> =>
  Effect.map(startingSampler(attempt.service, attempt), (sampler) => {
    const { prepared, trainer } = attempt
    const read = Effect.fnUntraced(function* (rows: ReadonlyArray<Row>) {
      const pairs = rows.map((row) => pairOf(row, prepared.renderer))
      return { pairs, data: dataOf(pairs), reference: yield* referencePreferences(sampler, known, pairs) }
    })

    const queueMargins = Effect.fnUntraced(function* (rows: ReadonlyArray<Row>) {
      const { data, pairs, reference } = yield* read(rows)
      return Effect.map(yield* trainer.forward(data, "cross_entropy"), (result) =>
        preferences(pairs, weightedLogprobs(result, data.map(weightsOf))).map((gap, i) => beta * (gap - reference[i]!))
      ).pipe(
        Effect.filterOrFail(
          (margins) => margins.every(Number.isFinite),
          () =>
            new InvalidResponseError({
              message: "The server left out logprobs of the held-out pairs, or sent some that are not finite"
            })
        )
      )
    })

    return {
      prepare: (rows) =>
        Effect.map(read(rows), ({ data, pairs, reference }) => ({
          queue: Effect.map(trainer.forwardBackwardCustom(data, pairLoss(pairs, reference, beta)), (future) =>
            Effect.map(future, ({ loss, metrics: { accuracy, margin } }) => ({
              loss,
              tokens: lengthOf(data),
              margin,
              accuracy
            }))
          )
        })),
      evaluate: () =>
        Effect.map(inPieces(prepared.heldOut, queueMargins), (pending) =>
          Effect.map(Effect.all(pending), (pieces) => {
            const margins = pieces.flat()
            const { accuracy, margin } = summary(margins)
            return {
              heldOutLoss: lossOf(Tensor.from(margins)).item(),
              heldOutMargin: margin,
              heldOutAccuracy: accuracy
            }
          })
        )
    }
  })

const recipeOf = (options: PlanOptions): Recipe<never> => {
  checkCommon("Dpo", options, ["data", "beta"])
  const beta = optionalNumber("beta", options.beta, positive) ?? 0.1
  const known = new Map<string, number>()
  return {
    name: "dpo",
    field: "data",
    data: options.data,
    settings: { beta },
    defaults: dpoDefaults(options.baseModel),
    check: (row, renderer, maxLength) => {
      if (pairFits(row, renderer, maxLength)) return
      const { chosen, rejected } = pairOf(row, renderer)
      for (const { tokens } of chosen) checkLength("the prompt with its chosen reply", tokens.length, maxLength)
      for (const { tokens } of rejected) checkLength("the prompt with its rejected reply", tokens.length, maxLength)
    },
    learner: (attempt) => learnerOf(attempt, beta, known)
  }
}

/**
 * Checks every row, then trains, or resumes the run in `outDir`. Whatever stops it, it first saves the weights if
 * they are intact. For a finished run it returns the result again.
 */
export const run = (options: Options): Effect.Effect<Result, Failure, ServiceClient.ServiceClient> =>
  checking(() => recipeOf(options)).pipe(
    Effect.flatMap((recipe) => runRecipe(options, recipe)),
    Effect.map(({ first, last, result }) => ({
      ...result,
      finalMargin: last?.margin ?? NaN,
      firstHeldOutLoss: first?.initial?.heldOutLoss,
      finalHeldOutLoss: last?.heldOutLoss,
      finalHeldOutMargin: last?.heldOutMargin,
      finalHeldOutAccuracy: last?.heldOutAccuracy
    }))
  )

/** Checks every row, and counts the steps and tokens of a whole run. It needs no session and no key. */
export const plan = (options: PlanOptions): Effect.Effect<Plan, Failure> =>
  Effect.gen(function* () {
    const prepared = yield* prepare(options, yield* checking(() => recipeOf(options)))
    const uses = usesOf(prepared)
    const scored = new Set<string>()
    let prefillTokens = 0
    const tokensOf = (row: Row): number => {
      const pairs = [pairOf(row, prepared.renderer)]
      for (const { key, tokens } of sequencesOf(pairs)) {
        if (!scored.has(key)) prefillTokens += tokens.length
        scored.add(key)
      }
      return lengthOf(dataOf(pairs))
    }
    // A custom loss passes over its batch twice, and scoring a sequence samples one token.
    const training = yield* sumOver(prepared.train, (row, index) => uses[index]! && 2 * uses[index]! * tokensOf(row))
    const evaluation = evaluationCount(prepared.settings) * (yield* sumOver(prepared.heldOut, tokensOf))
    return { ...outline(prepared), trainTokens: training + evaluation, prefillTokens, sampledTokens: scored.size }
  }).pipe(Effect.scoped)
