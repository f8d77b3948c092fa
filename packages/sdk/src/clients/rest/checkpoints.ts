/** Requests on checkpoints that more than one public call makes. */
import * as Rest from "@tinkex/protocol/RestWire"
import * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import type { ApiError, TinkerError } from "../../core/errors.ts"
import type * as Api from "../../transport/Api.ts"
import { hasStatus, isMissingRoute } from "../../transport/api/replies.ts"
import type { Common, Result } from "./restCall.ts"
import { pathRoute, runRoute } from "./requests.ts"
import { newestFirst } from "./times.ts"

/**
 * Sends a change. The server answers `doneStatus` if the change was made already, so that status is not retried. It
 * counts as success after an attempt whose reply was lost, since that attempt must have made the change.
 */
export const change = (api: Api.Service, call: Api.Call, doneStatus: number): Effect.Effect<void, ApiError> =>
  Effect.suspend(() => {
    let mayBeDone = false
    const isFinal = (error: ApiError): boolean => {
      mayBeDone ||= error._tag !== "ApiStatusError" || error.status >= 500
      return hasStatus(error, doneStatus)
    }
    return Effect.catchAll(Effect.asVoid(api.call({ ...call, isFinal })), (error) =>
      mayBeDone && hasStatus(error, doneStatus) ? Effect.void : Effect.fail(error)
    )
  })

export const deleteAt = (api: Api.Service, route: string, common: Common): Effect.Effect<void, ApiError> =>
  change(api, { ...common, method: "DELETE", route }, 404)

export const listOfRun = (
  api: Api.Service,
  runId: string,
  common: Common
): Effect.Effect<Rest.CheckpointsPage, ApiError> =>
  api.json(Rest.CheckpointsPage, { ...common, method: "GET", route: `${runRoute(runId)}/checkpoints` })

/** One page of all the caller's checkpoints. A server without that route, such as SkyRL, is asked run by run. */
export const listOfUser = (
  api: Api.Service,
  page: { readonly limit: number; readonly offset: number },
  runs: Stream.Stream<Rest.TrainingRun, TinkerError>,
  common: Common
): Result<Rest.CheckpointsPage> => {
  const runByRun = Effect.promise(() => import("../../core/Streams.ts")).pipe(
    Effect.flatMap(({ mapConcat, mapEffect, runCollect }) =>
      runs.pipe(
        mapEffect((run) => listOfRun(api, run.trainingRunId, common), { concurrency: 8 }),
        mapConcat(({ checkpoints }) => checkpoints),
        runCollect
      )
    ),
    Effect.map((all) => ({
      checkpoints: newestFirst([...all]).slice(page.offset, page.offset + page.limit),
      cursor: { ...page, totalCount: all.length }
    }))
  )
  const direct = api.json(Rest.CheckpointsPage, { ...common, method: "GET", route: "checkpoints", query: page })
  return Effect.catchIf(direct, isMissingRoute, () => runByRun)
}

export const externalUrls = (
  api: Api.Service,
  path: string,
  common: Common
): Effect.Effect<Rest.ExternalWeightsUrls, ApiError> =>
  api.json(Rest.ExternalWeightsUrls, { ...common, method: "GET", route: `${pathRoute(path)}/external_weights_urls` })
