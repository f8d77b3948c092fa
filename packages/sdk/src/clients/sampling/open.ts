/** Opens a sampling session, or joins one that another process opened. */
import { Wire } from "@tinkex/protocol"
import { checkSampleable } from "@tinkex/protocol/CheckpointRules"
import * as Effect from "effect/Effect"
import { randomInt } from "node:crypto"
import { type ApiError, type TinkerError, ValidationError } from "../../core/errors.ts"
import { checking, optionalText, optionalTimeout, timeoutIn } from "../../core/Validate.ts"
import { type Call, segment } from "../../transport/api/call.ts"
import { hasStatus, isMissingRoute } from "../../transport/api/replies.ts"
import type { CallOptions } from "../callOptions.ts"
import type { ClientContext } from "../clientContext.ts"
import { operation } from "../operation.ts"
import { make as makeSampler, type Options, type SamplingClient } from "../SamplingClient.ts"
import type { SamplerOptions } from "../service/options.ts"
import { decodeHandle } from "./handle.ts"
import { checkSamplerOptions } from "./options.ts"
import { pathGuard } from "./sharedSlot.ts"

/** Not every server has both routes. Without either, sampling still works. */
const lookUpBaseModel = (
  { api }: ClientContext,
  samplingSessionId: string,
  modelPath: string,
  common: Pick<Call, "sdkMethod" | "timeout">
): Effect.Effect<string | undefined, ApiError> => {
  const call = { pool: "training", isFinal: isMissingRoute, ...common } as const
  return api.json(Wire.Sampler, { ...call, method: "GET", route: `samplers/${segment(samplingSessionId)}` }).pipe(
    Effect.catchIf(isMissingRoute, () =>
      api.json(Wire.WeightsInfo, { ...call, method: "POST", route: "weights_info", body: { tinker_path: modelPath } })
    ),
    Effect.map(({ baseModel }): string | undefined => baseModel),
    Effect.catchIf(
      (error) => isMissingRoute(error) || hasStatus(error, 400, 422),
      () => Effect.succeed(undefined)
    )
  )
}

/** SkyRL takes only one of `base_model` and `model_path`. A complaint about the model itself is not this. */
const refusesBothFields = (error: ApiError): boolean =>
  hasStatus(error, 400, 422) &&
  [/base_model/, /model_path/, /\b(?:one of|both|either|together|exclusive)\b/i].every((words) =>
    words.test(error.message)
  )

const open = Effect.fnUntraced(function* (
  context: ClientContext,
  options: SamplerOptions,
  call: CallOptions | undefined,
  sdkMethod: string
) {
  const { baseModel, modelPath, settings, common } = yield* checking(() => {
    context.lifetime.checkOpen()
    const settings = checkSamplerOptions("createSamplingClient", options, ["baseModel", "modelPath"])
    const baseModel = optionalText("baseModel", options.baseModel)
    const modelPath = optionalText("modelPath", options.modelPath)
    if (modelPath !== undefined) checkSampleable(modelPath)
    else if (baseModel === undefined)
      throw new ValidationError({ message: "Either model_path or base_model must be provided" })
    return { settings, baseModel, modelPath, common: { sdkMethod, timeout: timeoutIn(call) } }
  })
  const route = "create_sampling_session"
  const ids = { type: route, session_id: context.sessionId, sampling_session_seq_id: context.nextSamplerId() }
  const create = (base_model: string | undefined): Effect.Effect<Wire.CreateSamplingSession, ApiError> => {
    const body = { ...ids, base_model, model_path: modelPath }
    return context.api.json(Wire.CreateSamplingSession, { method: "POST", route, body, pool: "session", ...common })
  }
  let isBaseModelChecked = baseModel !== undefined
  const { samplingSessionId } = yield* Effect.catchIf(
    create(baseModel),
    (error) => baseModel !== undefined && modelPath !== undefined && refusesBothFields(error),
    () => {
      isBaseModelChecked = false
      return create(undefined)
    }
  )
  const actual =
    isBaseModelChecked || modelPath === undefined
      ? undefined
      : yield* lookUpBaseModel(context, samplingSessionId, modelPath, common)
  if (baseModel !== undefined && actual !== undefined && actual !== baseModel) {
    const message = `baseModel is ${baseModel}, but ${modelPath} was trained on ${actual}, and this server cannot run it on another model. Leave baseModel out`
    return yield* new ValidationError({ message, field: "baseModel" })
  }
  const session = { samplingSessionId, modelPath, cloneId: 0, isBase: modelPath === undefined }
  const guard = modelPath === undefined ? undefined : pathGuard(context, modelPath)
  return makeSampler(context, { ...session, baseModel: baseModel ?? actual, guard }, settings)
})

export const openSampler = (
  context: ClientContext,
  options: SamplerOptions = {},
  call?: CallOptions,
  client: "ServiceClient" | "TrainingClient" = "ServiceClient"
): Effect.Effect<SamplingClient, TinkerError> =>
  operation(context, `${client}.createSamplingClient`, open(context, options, call, `${client}.create_sampling_client`))

const cloneIdFor = (
  { api, flags }: ClientContext,
  samplingSessionId: string,
  timeout: number | undefined
): Effect.Effect<number, ApiError> => {
  // Effect's Random is not used: processes that share a seed would share an id, and be given each other's samples.
  if (!flags.sampleJoinSamplingSession) return Effect.sync(() => randomInt(1, 1_000_000_001))
  const route = "join_sampling_session"
  const body = { type: route, sampling_session_id: samplingSessionId }
  return Effect.map(
    api.json(Wire.JoinSamplingSession, {
      method: "POST",
      route,
      body,
      pool: "session",
      timeout,
      sdkMethod: "SamplingClient.from_sampler_handle"
    }),
    ({ clientCounter }) => clientCounter
  )
}

const join = Effect.fnUntraced(function* (context: ClientContext, text: string, options: Options & CallOptions) {
  const { handle, settings, timeout } = yield* checking(() => {
    context.lifetime.checkOpen()
    return {
      handle: decodeHandle(text),
      settings: checkSamplerOptions("fromSamplerHandle", options, ["timeout"]),
      timeout: optionalTimeout(options.timeout)
    }
  })
  const cloneId = yield* cloneIdFor(context, handle.samplingSessionId, timeout)
  const recordStabilityInfo = settings.recordStabilityInfo ?? handle.recordStabilityInfo
  return makeSampler(context, { ...handle, cloneId }, { ...settings, recordStabilityInfo })
})

export const joinSampler = (
  context: ClientContext,
  handle: string,
  options: Options & CallOptions = {}
): Effect.Effect<SamplingClient, TinkerError> =>
  operation(context, "ServiceClient.fromSamplerHandle", join(context, handle, options))
