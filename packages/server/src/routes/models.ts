import { checkResumable } from "@tinkex/protocol/CheckpointRules"
import { isRecord } from "effect/Predicate"
import * as Schema from "effect/Schema"
import { type Call, json, quote, Refusal, type Reply } from "../backend/exchange.ts"
import { anyRecord, bodyReader, Counter, maybe, Name, readTarget } from "../backend/fields.ts"
import { done } from "../backend/Futures.ts"
import { checkBaseModel, warnIfStandIn } from "../backend/Samplers.ts"
import type { Endpoint, Handler, Server } from "../backend/Server.ts"
import { requireOpen } from "../backend/Sessions.ts"
import { closeModel, submit } from "../backend/trainingQueue.ts"
import {
  type AdapterOptions,
  checkOptimizer,
  compileCustomLoss,
  createTrainer,
  modelInfo,
  restoreTrainer,
  type Snapshot,
  type Trainer
} from "../model/index.ts"

const { Boolean, String, Struct } = Schema
const OptimizerConfig = maybe(Struct({ type: String }))
const Creation = Struct({
  session_id: Name,
  model_seq_id: Counter,
  optimizer_config: OptimizerConfig,
  user_metadata: maybe(anyRecord)
})

/** Creates the session's nth model, once. */
const create = (
  server: Server,
  call: Call,
  { session_id, model_seq_id, optimizer_config, user_metadata }: typeof Creation.Type,
  source: string,
  result: object,
  makeTrainer: () => Trainer
): Reply => {
  const { futures, sessions } = server
  const session = sessions.require(session_id)
  const model_id = `${session_id}:train:${model_seq_id}`
  const request_id = `${model_id}:0`
  const summary = `a model from ${quote(source)}`
  if (!futures.isRepeat(request_id, summary, call) && !sessions.models.has(model_id)) {
    requireOpen(session)
    futures.complete(request_id, summary, call, () => {
      checkOptimizer(optimizer_config?.type ?? "adamw")
      const { run } = sessions.addModel(session, model_id, makeTrainer(), user_metadata)
      warnIfStandIn(server.warn, run.base_model)
      return { ...result, model_id }
    })
  }
  return json({ request_id, model_id })
}

const readCreation = bodyReader(Creation)
const readAdapterFields = bodyReader(
  Struct({
    base_model: Name,
    lora_config: Struct({
      rank: Schema.Int,
      seed: maybe(Schema.Number),
      train_mlp: maybe(Boolean),
      train_attn: maybe(Boolean),
      train_unembed: maybe(Boolean)
    })
  })
)

/** Reads a request's `base_model` and `lora_config`. */
export const readAdapter = (call: Call): AdapterOptions => {
  const { base_model: baseModel, lora_config } = readAdapterFields(call)
  const { rank, seed, train_mlp: trainMlp, train_attn: trainAttn, train_unembed: trainUnembed } = lora_config
  return { baseModel, rank, seed, trainMlp, trainAttn, trainUnembed }
}

const createModel: Handler = (server, call) => {
  const creation = readCreation(call)
  const adapter = readAdapter(call)
  return create(server, call, creation, adapter.baseModel, { type: "create_model" }, () => createTrainer(adapter))
}

/** Every kind of checkpoint has weights, but only a training one has the optimiser's state. */
const loadable = ({ checkpoints }: Server, path: string, optimizer: boolean): Snapshot => {
  if (optimizer) checkResumable(path)
  const checkpoint = checkpoints.require(path)
  if (checkpoint.recipients) throw new Refusal(400, `${quote(path)} is encrypted, so it cannot be loaded.`)
  return checkpoints.load(checkpoint)
}

const Load = Struct({ path: String, optimizer: Boolean })
const readCreatingLoad = bodyReader(Struct({ ...Creation.fields, ...Load.fields, base_model: maybe(Name) }))
const readLoad = bodyReader(Load)

const loadIntoModel: Handler = (server, call) =>
  submit(server, call, readTarget(call), ({ run }) => {
    const { path, optimizer } = readLoad(call)
    return {
      kind: "load_weights",
      detail: quote(path),
      run: (trainer) => {
        trainer.load(loadable(server, path, optimizer), { optimizer })
        return done({ type: "load_weights", path, model_id: run.id })
      }
    }
  })

const loadWeights: Handler = (server, call) => {
  if (isRecord(call.body) && typeof call.body.model_id === "string") return loadIntoModel(server, call)
  const request = readCreatingLoad(call)
  const { path, optimizer, base_model } = request
  return create(server, call, request, path, { type: "load_weights", path }, () => {
    const snapshot = loadable(server, path, optimizer)
    checkBaseModel(snapshot.config.baseModel, base_model)
    return restoreTrainer(snapshot, { optimizer })
  })
}

const readModelId = bodyReader(Struct({ model_id: Name }))

/** The Python SDK would look for `tinkex/tiny` on the hub, but it also takes a folder, if it is on this machine. */
const needsTokenizerFolder = ({ headers, url }: Call): boolean =>
  /python/i.test(headers["user-agent"] ?? "") && /^(localhost|127\.[\d.]+|\[::1\])$/.test(url.hostname)

const getInfo: Handler = (server, call) => {
  const { id, base_model, rank } = server.sessions.requireModel(readModelId(call).model_id).run
  const useFolder = !modelInfo(base_model).standIn && needsTokenizerFolder(call)
  return json({
    type: "get_info",
    model_id: id,
    model_name: base_model,
    model_data: {
      arch: "tinkex",
      model_name: base_model,
      tokenizer_id: useFolder ? server.tokenizerFolder() : undefined
    },
    is_lora: true,
    lora_rank: rank,
    optimizer_config: { type: "adamw" }
  })
}

const unloadModel: Handler = (server, call) => {
  const { model_id } = readModelId(call)
  const model = server.sessions.requireModel(model_id)
  const request_id = `${model_id}:unload`
  if (!server.futures.isRepeat(request_id, "unload_model", call)) {
    server.futures.complete(request_id, "unload_model", call, () => {
      closeModel(server, model)
      return { type: "unload_model", model_id }
    })
  }
  return json({ request_id, model_id })
}

const readCustomLoss = bodyReader(
  Struct({ session_id: Name, custom_loss_seq_id: Counter, name: Name, inputs: Schema.Unknown, graph: Schema.Unknown })
)

const createCustomLoss: Handler = ({ futures, sessions }, call) => {
  const { session_id, custom_loss_seq_id, name, inputs, graph } = readCustomLoss(call)
  const session = sessions.require(session_id)
  const loss_id = `${session_id}:loss:${custom_loss_seq_id}`
  const summary = `the custom loss ${quote(name)}`
  if (!futures.isRepeat(loss_id, summary, call)) {
    requireOpen(session)
    futures.complete(loss_id, summary, call, () => {
      session.losses.set(loss_id, compileCustomLoss({ name, inputs, graph }))
      return { type: "create_custom_loss", loss_id }
    })
  }
  return json({ request_id: loss_id })
}

export const modelEndpoints: ReadonlyArray<Endpoint> = [
  ["POST", "create_model", createModel],
  ["POST", "load_weights", loadWeights],
  ["POST", "get_info", getInfo],
  ["POST", "unload_model", unloadModel],
  ["POST", "create_custom_loss", createCustomLoss]
]
