/**
 * SkyRL samples a run's weights only while the run's trainer is loaded, which a restart, an unload or a timeout ends.
 * When it says so, this loads the state of the same name into a new trainer, and samples that.
 */
import { CheckpointPath } from "@tinkex/protocol"
import * as Effect from "effect/Effect"
import { type TinkerError, ValidationError } from "../../core/errors.ts"
import { lazyStream } from "../../core/lazyStream.ts"
import { singleFlight } from "../../core/singleFlight.ts"
import { hasStatus } from "../../transport/api/replies.ts"
import { remembered } from "../operation.ts"
import type { SamplingClient } from "../SamplingClient.ts"
import { awaitQueued, trainerControls } from "../training/control.ts"
import type { TrainingClient } from "../TrainingClient.ts"
import type { SamplerOptions } from "./options.ts"

interface Reviver {
  readonly wrap: (options: SamplerOptions | undefined, sampler: SamplingClient) => SamplingClient
  /** Unloads the trainers that were opened, since a server that has no timeout would keep them for good. */
  readonly release: Effect.Effect<void>
}

const isNotLoaded = (error: TinkerError): boolean =>
  hasStatus(error, 400) && /^Model \S+ not loaded/.test(error.message)

export const makeReviver = (load: (statePath: string) => Effect.Effect<TrainingClient, TinkerError>): Reviver => {
  const opened: Array<TrainingClient> = []

  const revive = Effect.fnUntraced(function* (modelPath: string, options: SamplerOptions) {
    const statePath = CheckpointPath.format({ ...CheckpointPath.parse(modelPath), kind: "weights" })
    yield* Effect.logInfo(`The server has unloaded the run of ${modelPath}. Loading it again from ${statePath}.`)
    const trainer = yield* Effect.mapError(load(statePath), (error) => {
      if (!hasStatus(error, 404)) return error
      const message =
        `This server cannot sample ${modelPath} now that its trainer is unloaded, and there is no ${statePath} to ` +
        "load in its place. Save a state under the same name as the sampler weights"
      return new ValidationError({ message, field: "modelPath" })
    })
    opened.push(trainer)
    const { baseModel: _model, modelPath: _path, ...own } = options
    return yield* trainer.saveWeightsAndGetSamplingClient(own)
  })

  const wrap: Reviver["wrap"] = (options, sampler) => {
    if (options?.modelPath === undefined) return sampler
    let current = sampler
    const revived = remembered(singleFlight(Effect.tap(revive(options.modelPath, options), (next) => (current = next))))
    const run = <A>(call: (on: SamplingClient) => Effect.Effect<A, TinkerError>): Effect.Effect<A, TinkerError> =>
      Effect.catchIf(
        Effect.suspend(() => call(current)),
        isNotLoaded,
        () => Effect.flatMap(revived, call)
      )
    return {
      ...sampler,
      sample: (...args) => run((on) => on.sample(...args)),
      computeLogprobs: (...args) => run((on) => on.computeLogprobs(...args)),
      stream: (...args) =>
        lazyStream(({ catchAll, fail, unwrap }) =>
          Effect.sync(() =>
            catchAll(current.stream(...args), (error) =>
              isNotLoaded(error) ? unwrap(Effect.map(revived, (on) => on.stream(...args))) : fail(error)
            )
          )
        ),
      getSamplerHandle: () => current.getSamplerHandle()
    }
  }

  const release = Effect.suspend(() =>
    Effect.forEach(opened.splice(0), (trainer) => Effect.ignore(awaitQueued(trainerControls.get(trainer)!.release())))
  )
  return { wrap, release: Effect.asVoid(release) }
}
