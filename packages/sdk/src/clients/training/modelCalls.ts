/** The calls that are one JSON request, apart from named saves: a step, a snapshot, unloading and the model's info. */
import { Wire } from "@tinkex/protocol"
import * as Effect from "effect/Effect"
import type { ApiError, TinkerError } from "../../core/errors.ts"
import { invalid, optionalTimeout, timeoutIn } from "../../core/Validate.ts"
import { emptyForm, jsonForm } from "../../session/polling/forms.ts"
import type { ResultForm } from "../../session/polling/poll.ts"
import type { Tokenizer } from "../../tokenizer/Tokenizer.ts"
import type { Call } from "../../transport/Api.ts"
import { unreadable } from "../../transport/api/replies.ts"
import type { CallOptions } from "../callOptions.ts"
import type { ClientContext } from "../clientContext.ts"
import { checkSamplerOptions } from "../sampling/options.ts"
import { make as makeSampler, type SamplingClient } from "../SamplingClient.ts"
import type { Model } from "./batches.ts"
import { optimStepBody } from "./bodies.ts"
import type { AdamParams, DimuonParams, ModelInfo, OptimStepResult, SnapshotOptions } from "./callTypes.ts"
import type { Plan } from "./queue.ts"
import { submit } from "./submit.ts"

const stepForm = jsonForm("OptimStep", Wire.OptimStep)
const snapshotForm = jsonForm("SaveWeightsForSampler", Wire.SaveForSampler)
const unloadForm = emptyForm("UnloadModel")

const planJson = <A>(
  { context, modelId, watch }: Model,
  changes: "nothing" | "weights",
  form: ResultForm<A>,
  { body, route, sdkMethod, timeout }: Pick<Call, "route" | "timeout" | "sdkMethod"> & { readonly body: object }
): Plan<A> => ({
  submit: (turn) =>
    turn.send({ route, count: 1, changes }, (seqId) => {
      const whole = { type: route, model_id: modelId, seq_id: seqId, ...body }
      return submit(context, watch, form, { route, body: whole, pool: "training", timeout, sdkMethod })
    })
})

export const planStep = (
  model: Model,
  params: AdamParams | DimuonParams | undefined,
  options: CallOptions | undefined
): Plan<OptimStepResult> =>
  planJson(model, "weights", stepForm, {
    route: "optim_step",
    body: optimStepBody(params),
    timeout: timeoutIn(options),
    sdkMethod: "TrainingClient.optim_step"
  })

export const planSnapshot = (
  model: Model,
  defaultTokenizer: Effect.Effect<Tokenizer, TinkerError>,
  guard: () => void,
  options: SnapshotOptions = {}
): Plan<SamplingClient> => {
  const { baseModel, context } = model
  const settings = checkSamplerOptions("saveWeightsAndGetSamplingClient", options, ["kind", "timeout"])
  const { kind = "snapshot" } = options
  if (kind !== "snapshot" && kind !== "inflight") throw invalid("kind", '"snapshot" or "inflight"', kind)
  const route = "save_weights_for_sampler"
  const save = planJson(model, "nothing", snapshotForm, {
    route,
    body: { sampling_session_seq_id: context.nextSamplerId(), kind: kind === "snapshot" ? undefined : kind },
    timeout: optionalTimeout(options.timeout),
    sdkMethod: "TrainingClient.save_weights_and_get_sampling_client"
  })
  const open = (samplingSessionId: string | undefined): Effect.Effect<SamplingClient, TinkerError> =>
    samplingSessionId === undefined
      ? Effect.fail(unreadable(route, "sampling_session_id is missing"))
      : Effect.succeed(
          makeSampler(context, { samplingSessionId, baseModel, cloneId: 0, defaultTokenizer, guard }, settings)
        )
  return {
    submit: (turn) =>
      Effect.map(
        save.submit(turn),
        Effect.flatMap(({ samplingSessionId }) => open(samplingSessionId))
      )
  }
}

type Limits = Pick<Call, "timeout" | "maxRetries">

/** A clean-up gives up soon, so that it does not delay the error or the exit that follows it. */
export const cleanUpCall = ({ config }: ClientContext): Limits => ({
  timeout: 10_000,
  maxRetries: Math.min(config.maxRetries, 2)
})

export const unloadCall = (modelId: string, limits: Limits): Omit<Call, "method"> => ({
  route: "unload_model",
  body: { type: "unload_model", model_id: modelId },
  pool: "training",
  ...limits
})

export const planUnload = ({ context, modelId, watch }: Model, limits: Limits): Plan<void> => ({
  // It has no sequence id, so the server would not hold it behind the earlier calls.
  submit: (turn) =>
    Effect.zipRight(turn.earlierResults, submit(context, watch, unloadForm, unloadCall(modelId, limits)))
})

export const fetchInfo = (
  { api }: ClientContext,
  modelId: string,
  sdkMethod: string,
  timeout: number | undefined
): Effect.Effect<ModelInfo, ApiError> =>
  api.json(Wire.ModelInfo, {
    method: "POST",
    route: "get_info",
    body: { type: "get_info", model_id: modelId },
    pool: "training",
    timeout,
    sdkMethod
  })
