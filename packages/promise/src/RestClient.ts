import type { RestClient as Core, TinkerError } from "@tinkex/sdk"
import { lazyStream } from "@tinkex/sdk/internal"
import * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import type { Bridge } from "./bridge.ts"
import type { Observable } from "./observing.ts"
import type { RawApi } from "./RawApi.ts"
import type { CallOptions } from "./signals.ts"

type WithSignal<Args> = {
  [Place in keyof Args]: Args[Place] extends string | number | null ? Args[Place] : Args[Place] & CallOptions
}

type Converted<Method> = Method extends (...args: infer Args extends Array<unknown>) => infer Result
  ? (
      ...args: WithSignal<Args>
    ) => Result extends Effect.Effect<infer A, TinkerError>
      ? Promise<A>
      : Result extends Stream.Stream<infer A, TinkerError>
        ? AsyncIterable<A>
        : never
  : RawApi

/** The REST calls. Each takes a `signal` among its options. A `path` is `tinker://<run>/<kind>/<name>`. */
export type RestMethods = { readonly [Name in keyof Core.Service]: Converted<Core.Service[Name]> }

/** Runs, checkpoints, sessions and billing, with no session of its own. */
export interface RestClient extends RestMethods, Observable, AsyncDisposable {
  /** Closes the connections. Calls in flight reject with ClientClosedError. */
  readonly close: () => Promise<void>
}

type Method<Result> = (...args: Array<never>) => Result

/** Runs calls on a client that may not have been built yet. */
export const wrapRest = (bridge: Bridge<never>, client: Effect.Effect<Core.Service, TinkerError>): RestMethods => {
  const call = <A>(
    pick: (rest: Core.Service) => Method<Effect.Effect<A, TinkerError>>
  ): ((...args: ReadonlyArray<unknown>) => Promise<A>) =>
    bridge.method((...args: Array<never>) => Effect.flatMap(client, (rest) => pick(rest)(...args)))
  const list = <A>(
    pick: (rest: Core.Service) => Method<Stream.Stream<A, TinkerError>>
  ): ((...args: ReadonlyArray<unknown>) => AsyncIterable<A>) =>
    bridge.streamMethod((...args: Array<never>) => lazyStream(() => Effect.map(client, (rest) => pick(rest)(...args))))

  return {
    api: {
      get: call((rest) => rest.api.get),
      post: call((rest) => rest.api.post),
      put: call((rest) => rest.api.put),
      delete: call((rest) => rest.api.delete)
    },
    health: call((rest) => rest.health),
    getServerCapabilities: call((rest) => rest.getServerCapabilities),
    whoami: call((rest) => rest.whoami),
    getTrainingRun: call((rest) => rest.getTrainingRun),
    getTrainingRunByTinkerPath: call((rest) => rest.getTrainingRunByTinkerPath),
    listTrainingRuns: call((rest) => rest.listTrainingRuns),
    trainingRuns: list((rest) => rest.trainingRuns),
    listCheckpoints: call((rest) => rest.listCheckpoints),
    listUserCheckpoints: call((rest) => rest.listUserCheckpoints),
    checkpoints: list((rest) => rest.checkpoints),
    searchCheckpoints: call((rest) => rest.searchCheckpoints),
    getWeightsInfoByTinkerPath: call((rest) => rest.getWeightsInfoByTinkerPath),
    deleteCheckpoint: call((rest) => rest.deleteCheckpoint),
    deleteCheckpointFromTinkerPath: call((rest) => rest.deleteCheckpointFromTinkerPath),
    publishCheckpointFromTinkerPath: call((rest) => rest.publishCheckpointFromTinkerPath),
    unpublishCheckpointFromTinkerPath: call((rest) => rest.unpublishCheckpointFromTinkerPath),
    setCheckpointTtlFromTinkerPath: call((rest) => rest.setCheckpointTtlFromTinkerPath),
    copyWeights: call((rest) => rest.copyWeights),
    pruneCheckpoints: call((rest) => rest.pruneCheckpoints),
    getExternalWeightsUrls: call((rest) => rest.getExternalWeightsUrls),
    downloadCheckpoint: call((rest) => rest.downloadCheckpoint),
    uploadCheckpoint: call((rest) => rest.uploadCheckpoint),
    externalWeightsUploadStart: call((rest) => rest.externalWeightsUploadStart),
    externalWeightsUploadFinish: call((rest) => rest.externalWeightsUploadFinish),
    getSession: call((rest) => rest.getSession),
    listSessions: call((rest) => rest.listSessions),
    sessions: list((rest) => rest.sessions),
    searchSessions: call((rest) => rest.searchSessions),
    assignSessionProject: call((rest) => rest.assignSessionProject),
    exportSessionTrace: call((rest) => rest.exportSessionTrace),
    downloadSessionTrace: call((rest) => rest.downloadSessionTrace),
    getSampler: call((rest) => rest.getSampler),
    getBillingUsage: call((rest) => rest.getBillingUsage),
    getCurrentCheckpointStorageUsage: call((rest) => rest.getCurrentCheckpointStorageUsage),
    getAuditLog: call((rest) => rest.getAuditLog)
  }
}
