import type { ForwardBackwardRequest } from "@tinkex/protocol"
import { checkCheckpointName, checkTtl } from "@tinkex/protocol/CheckpointRules"
import { forwardBackwardOutputToJson, forwardBackwardRequestFromJson } from "@tinkex/protocol/Json"
import { decodeForwardBackwardOutput, encodeForwardBackwardOutput } from "@tinkex/protocol/Protobuf"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { isProtobuf } from "../backend/body.ts"
import { encrypt } from "../backend/encrypt.ts"
import { noBytes, protobufType, quote, Refusal } from "../backend/exchange.ts"
import { anyRecord, bodyReader, Counter, maybe, readTarget } from "../backend/fields.ts"
import { done, type Outcome } from "../backend/Futures.ts"
import { samplerId, weightsOf } from "../backend/Samplers.ts"
import type { Endpoint, Handler, Server } from "../backend/Server.ts"
import type { Model } from "../backend/Sessions.ts"
import type { Task } from "../backend/Job.ts"
import { submit } from "../backend/trainingQueue.ts"
import { checkOptimizer, type CustomLoss, type Trainer } from "../model/index.ts"
import type { Address, Checkpoint } from "../store/Checkpoints.ts"

const { Boolean, Number, String, Struct } = Schema

const customLossOf = ({ session }: Model, { lossFn, lossFnConfig }: ForwardBackwardRequest): CustomLoss | undefined => {
  if (lossFn !== "custom") return undefined
  const loss = session.losses.get(`${lossFnConfig.loss_id}`)
  if (loss) return loss
  throw new Refusal(400, "loss_fn_config.loss_id must name a loss that this session made with create_custom_loss.")
}

const outputToJson = (bytes: Uint8Array): unknown => forwardBackwardOutputToJson(decodeForwardBackwardOutput(bytes))

const standInLoss =
  "The embedded server computes a stand-in for stable_reinforce, whose main term is not published: plain REINFORCE " +
  "plus the documented KL term. It checks the inputs as documented, but its losses are not the hosted service's."

const passOver = (server: Server, model: Model, batch: ForwardBackwardRequest): Task => {
  const trainTokens = batch.data.reduce((sum, { modelInput }) => sum + modelInput.length, 0)
  if (batch.lossFn === "stable_reinforce") server.warn(standInLoss)
  const recordedLength = (id: string): number | undefined => server.stability.use(model.session, id)
  return {
    kind: batch.forwardOnly ? "forward" : "forward_backward",
    detail: `on ${trainTokens} tokens`,
    trainTokens,
    run: (trainer) =>
      Effect.map(
        server.worker.run(
          model,
          trainer.forwardBackward({ ...batch, customLoss: customLossOf(model, batch), recordedLength })
        ),
        (output): Outcome => ({
          type: "done",
          reply: { status: 200, headers: protobufType, body: encodeForwardBackwardOutput(output) },
          toJson: outputToJson
        })
      )
  }
}

/** The JSON form, which clients used before protobuf. */
const passFromJson =
  (forwardOnly: boolean): Handler =>
  (server, call) =>
    submit(server, call, readTarget(call), (model) => {
      const batch = forwardBackwardRequestFromJson(call.body)
      return passOver(server, model, { ...batch, forwardOnly: forwardOnly || batch.forwardOnly })
    })

const forwardBackward: Handler = (server, call) => {
  if (!isProtobuf(call.headers["content-type"])) return passFromJson(false)(server, call)
  // A protobuf body was decoded to this type on its way in.
  const batch = call.body as ForwardBackwardRequest
  const target = { model_id: batch.modelId, seq_id: batch.seqId }
  return submit(server, call, target, (model) => passOver(server, model, batch))
}

const Params = Struct({
  type: maybe(String),
  learning_rate: maybe(Number),
  beta1: maybe(Number),
  beta2: maybe(Number),
  eps: maybe(Number),
  weight_decay: maybe(Number),
  grad_clip_norm: maybe(Number)
})
const readStep = bodyReader(Struct({ adam_params: maybe(Params), optimizer_params: maybe(Params) }))

const optimStep: Handler = (server, call) =>
  submit(server, call, readTarget(call), () => {
    const { adam_params, optimizer_params } = readStep(call)
    const params = optimizer_params ?? adam_params
    if (params === undefined) throw new Refusal(422, "Give adam_params or optimizer_params.")
    const { type = "adamw", learning_rate, beta1, beta2, eps, weight_decay, grad_clip_norm } = params
    return {
      kind: "optim_step",
      run: (trainer) => {
        checkOptimizer(type)
        const rates = { learningRate: learning_rate, weightDecay: weight_decay, gradClipNorm: grad_clip_norm }
        return done({ metrics: trainer.optimStep({ ...rates, beta1, beta2, eps }) })
      }
    }
  })

const Save = Struct({ path: String, ttl_seconds: maybe(Number), user_metadata: maybe(anyRecord) })

/** Validates a save request, and returns the function that performs it. */
const prepareSave = (
  { checkpoints, sessions, store }: Server,
  { run, session }: Model,
  kind: Address["kind"],
  { path: name, ttl_seconds: ttlSeconds, user_metadata: userMetadata }: typeof Save.Type,
  overwrite: boolean,
  recipients?: ReadonlyArray<string>
): ((trainer: Trainer) => Checkpoint) => {
  checkCheckpointName(name)
  if (ttlSeconds !== undefined) checkTtl(ttlSeconds)
  const address = { run_id: run.id, kind, name }
  return (trainer) => {
    if (!overwrite && checkpoints.find(address)) {
      throw new Refusal(409, `This run already has a checkpoint ${quote(name)}. Choose another name, or set overwrite.`)
    }
    const snapshot = trainer.snapshot({ optimizer: kind === "weights" })
    const checkpoint = checkpoints.save(address, snapshot, { ttlSeconds, userMetadata, recipients })
    sessions.count(session, run.base_model, { checkpoints: 1 })
    store.putRun(run)
    sessions.save(session)
    return checkpoint
  }
}

const readSaveWeights = bodyReader(Struct({ ...Save.fields, overwrite: maybe(Boolean) }))

const saveWeights: Handler = (server, call) =>
  submit(server, call, readTarget(call), (model) => {
    const request = readSaveWeights(call)
    const save = prepareSave(server, model, "weights", request, request.overwrite ?? false)
    return {
      kind: "save_weights",
      detail: quote(request.path),
      run: (trainer) => done({ type: "save_weights", path: save(trainer).path })
    }
  })

const readSaveExternal = bodyReader(Struct({ ...Save.fields, age_encryption_recipients: maybe(Schema.Array(String)) }))

const saveExternal: Handler = (server, call) =>
  submit(server, call, readTarget(call), (model) => {
    const request = readSaveExternal(call)
    const recipients = request.age_encryption_recipients?.length ? request.age_encryption_recipients : undefined
    const save = prepareSave(server, model, "external_weights", request, true, recipients)
    return {
      kind: "save_weights_external",
      detail: quote(request.path),
      run: (trainer) =>
        // Encrypting nothing checks the keys, so that a bad one fails the save and not the download.
        Effect.map(recipients ? encrypt(noBytes, recipients) : Effect.void, () => {
          const { path, size_bytes } = save(trainer)
          return done({ type: "save_weights_external", path, size_bytes })
        })
    }
  })

const readSaveForSampler = bodyReader(
  Struct({
    ...Save.fields,
    path: maybe(String),
    sampling_session_seq_id: maybe(Counter),
    kind: maybe(Schema.Literal("snapshot", "inflight"))
  })
)

const saveForSampler: Handler = (server, call) =>
  submit(server, call, readTarget(call), (model) => {
    const { path, sampling_session_seq_id: counter, kind, ...options } = readSaveForSampler(call)
    const type = "save_weights_for_sampler"
    if (path !== undefined) {
      const save = prepareSave(server, model, "sampler_weights", { ...options, path }, true)
      return { kind: type, detail: quote(path), run: (trainer) => done({ type, path: save(trainer).path }) }
    }
    if (counter === undefined) throw new Refusal(422, "Give path or sampling_session_seq_id.")
    return {
      kind: type,
      run: (trainer) => {
        const current = weightsOf(trainer.snapshot({ optimizer: false }))
        const source = kind === "inflight" ? (model.inflight ??= { current }) : { current }
        source.current = current
        const id = samplerId(model.session, counter)
        server.samplers.add(model.session, id, source, undefined)
        return done({ type, sampling_session_id: id })
      }
    }
  })

export const trainingEndpoints: ReadonlyArray<Endpoint> = [
  ["POST", "forward", passFromJson(true)],
  ["POST", "forward_backward", forwardBackward],
  ["POST", "optim_step", optimStep],
  ["POST", "save_weights", saveWeights],
  ["POST", "save_weights_for_sampler", saveForSampler],
  ["POST", "save_weights_external", saveExternal]
]
