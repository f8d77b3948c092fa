/** Fine-tunes a model on conversations or plain text. */
import { Datum, InvalidResponseError, type ServiceClient, type TinkerError, type TrainingClient } from "@tinkex/sdk"
import { checking } from "@tinkex/sdk/core/Validate"
import * as Effect from "effect/Effect"
import type { Row } from "@tinkex/data/Dataset"
import { quickChecks } from "@tinkex/chat/internal"
import type { Renderer } from "@tinkex/chat/Renderer"
import { checkLength, inPieces, outline, prepare, sumOver, usesOf } from "./rows/prepare.ts"
import { type Recipe, runRecipe } from "./loop/runRecipe.ts"
import { checkChoice, checkCommon } from "./settings/options.ts"
import type { Pending } from "./loop/pipeline.ts"
import { supervisedDefaults } from "./settings/recipeDefaults.ts"
import { evaluationCount } from "./settings/schedule.ts"
import { lengthOf, sum, weightedLogprobs, weightsOf } from "./rows/datumMath.ts"
import { textFits, textTokens } from "./rows/textTokens.ts"
import type { CommonOptions, CommonResult, Data, Failure, Plan } from "./recipeTypes.ts"

export type { Data, Failure, Plan, Progress, Schedule } from "./recipeTypes.ts"

/** What to train on, and how. */
export interface Options extends CommonOptions {
  /** Conversations, plain text, or both. */
  readonly data: Data
  /** Whether every reply of a conversation is trained on, or only the last. @default "all" */
  readonly trainOn?: "all" | "last" | undefined
  /**
   * Whether each trained token counts the same, or each row. With `row`, a few long replies cannot drown the short ones.
   * @default "token"
   */
  readonly weighting?: "token" | "row" | undefined
}

/** The options of `run`, of which a plan does not need the folder. */
export type PlanOptions = Omit<Options, "outDir"> & { readonly outDir?: string | undefined }

/** A finished run. Losses are means per trained token, or with `weighting: "row"` the mean of each row's mean. */
export interface Result extends CommonResult {
  /** Before any training. Undefined without `heldOut`. */
  readonly firstHeldOutLoss: number | undefined
  readonly finalHeldOutLoss: number | undefined
}

const render = (row: Row, renderer: Renderer, { trainOn }: PlanOptions): Array<Datum.Datum> => {
  if (row.kind === "chat") return renderer.data(row.messages, { tools: row.tools, trainOn })
  if (row.kind === "preference") throw new Error("the row is a chosen and rejected pair, which is for DPO")
  const tokens = textTokens(row.text, renderer.tokenizer)
  if (tokens.length < 2) throw new Error("the text has fewer than two tokens, so there is nothing to predict")
  return [Datum.fromTokens({ tokens })]
}

/** True if `render` would give data to train on, within the limit. It is much quicker, but false says nothing. */
const surelyFits = (row: Row, renderer: Renderer, { trainOn }: PlanOptions, limit: number): boolean =>
  row.kind === "chat"
    ? quickChecks.get(renderer)?.(row.messages, { tools: row.tools, trainOn }, limit) === true
    : row.kind === "text" && textFits(row.text, renderer.tokenizer, limit)

const trainedIn = (data: ReadonlyArray<Datum.Datum>): number => sum(data.map((datum) => sum(weightsOf(datum))))

/** Scales the weights of a row's data so that they sum to 1. */
const asOneRow = (data: ReadonlyArray<Datum.Datum>): Array<Datum.Datum> => {
  const total = trainedIn(data)
  return data.map((datum) => ({
    ...datum,
    lossFnInputs: { ...datum.lossFnInputs, weights: weightsOf(datum).map((weight) => weight / total) }
  }))
}

/** Taken from the logprobs, since some servers report a mean or a placeholder of 0 as their own loss. */
const summedLoss = (
  result: TrainingClient.ForwardResult,
  weights: ReadonlyArray<Float32Array>
): Effect.Effect<number, InvalidResponseError> => {
  const { loss = 0, lossFnOutputs } = result
  // A server's loss that is not finite still shows that training has diverged.
  if (!Number.isFinite(loss)) return Effect.succeed(loss)
  return weights.every((row, index) => lossFnOutputs[index]?.["logprobs"]?.data.length === row.length)
    ? Effect.succeed(-sum(weightedLogprobs(result, weights)))
    : Effect.fail(new InvalidResponseError({ message: "The server left out logprobs, so the loss is unknown" }))
}

/** Queues a pass, and returns the wait for its summed loss. */
const queue = (
  send: TrainingClient.TrainingClient["forward"],
  data: ReadonlyArray<Datum.Datum>
): Effect.Effect<Pending<{ total: number; tokens: number; trained: number }>, TinkerError> => {
  const [tokens, trained, weights] = [lengthOf(data), trainedIn(data), data.map(weightsOf)]
  return Effect.map(send(data, "cross_entropy"), (future) =>
    Effect.flatMap(future, (result) => Effect.map(summedLoss(result, weights), (total) => ({ total, tokens, trained })))
  )
}

const recipeOf = (options: PlanOptions): Recipe<never> => {
  checkCommon("Supervised", options, ["data", "trainOn", "weighting"])
  checkChoice("weighting", options.weighting, ["token", "row"])
  checkChoice("trainOn", options.trainOn, ["all", "last"])
  return {
    name: "supervised",
    field: "data",
    data: options.data,
    settings: { trainOn: options.trainOn ?? "all", weighting: options.weighting ?? "token" },
    defaults: supervisedDefaults(options.baseModel),
    check: (row, renderer, maxLength) => {
      if (surelyFits(row, renderer, options, maxLength)) return
      const data = render(row, renderer, options)
      for (const datum of data) checkLength("the row", lengthOf([datum]) + 1, maxLength)
      if (trainedIn(data) === 0) throw new Error("the row has no token to train on")
    },
    learner: ({ prepared: { heldOut, renderer }, trainer }) => {
      const dataOf = (rows: ReadonlyArray<Row>): Array<Datum.Datum> =>
        rows
          .map((row) => render(row, renderer, options))
          .flatMap(options.weighting === "row" ? asOneRow : (data) => data)

      return Effect.succeed({
        prepare: (rows) =>
          Effect.sync(() => ({
            queue: Effect.map(
              queue(trainer.forwardBackward, dataOf(rows)),
              Effect.map(({ tokens, total, trained }) => ({ loss: total / trained, tokens }))
            )
          })),
        evaluate: () =>
          Effect.map(
            inPieces(heldOut, (rows) => queue(trainer.forward, dataOf(rows))),
            (pending) =>
              Effect.map(Effect.all(pending), (parts) => ({
                heldOutLoss: sum(parts.map(({ total }) => total)) / sum(parts.map(({ trained }) => trained))
              }))
          )
      })
    }
  }
}

/**
 * Checks every row, then trains, or goes on with the run in `outDir`. An interruption or a spent budget saves a
 * checkpoint first. For a finished run it gives the result again.
 */
export const run = (options: Options): Effect.Effect<Result, Failure, ServiceClient.ServiceClient> =>
  checking(() => recipeOf(options)).pipe(
    Effect.flatMap((recipe) => runRecipe(options, recipe)),
    Effect.map(({ first, last, result }) => ({
      ...result,
      firstHeldOutLoss: first?.initial?.heldOutLoss,
      finalHeldOutLoss: last?.heldOutLoss
    }))
  )

/** Checks every row, and counts the steps and tokens of a whole run. It needs no session and no key. */
export const plan = (options: PlanOptions): Effect.Effect<Plan, Failure> =>
  Effect.gen(function* () {
    const prepared = yield* prepare(options, yield* checking(() => recipeOf(options)))
    const uses = usesOf(prepared)
    const tokensOf = (row: Row): number => lengthOf(render(row, prepared.renderer, options))
    const training = yield* sumOver(prepared.train, (row, index) => uses[index]! && uses[index]! * tokensOf(row))
    const evaluation = evaluationCount(prepared.settings) * (yield* sumOver(prepared.heldOut, tokensOf))
    return { ...outline(prepared), trainTokens: training + evaluation, prefillTokens: 0, sampledTokens: 0 }
  }).pipe(Effect.scoped)
