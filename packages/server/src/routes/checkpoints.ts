import { checkTtl } from "@tinkex/protocol/CheckpointRules"
import * as Schema from "effect/Schema"
import { localUser } from "../backend/Auth.ts"
import { type Call, isoTime, json, quote, Refusal } from "../backend/exchange.ts"
import { anyRecord, asStrings, bodyReader, maybe, Name, pageOf } from "../backend/fields.ts"
import { type Endpoint, type Handler, idempotent, type Server } from "../backend/Server.ts"
import type { Checkpoint } from "../store/Checkpoints.ts"
import type { RunRecord } from "../store/records.ts"
import { newestFirst } from "../store/Store.ts"
import { projectOf } from "./sessions.ts"

const types = { weights: "training", sampler_weights: "sampler", external_weights: "external" }

const checkpointToWire = (checkpoint: Checkpoint, run: RunRecord): object => ({
  checkpoint_id: `${checkpoint.kind}/${checkpoint.name}`,
  checkpoint_type: types[checkpoint.kind],
  time: isoTime(checkpoint.created_at),
  tinker_path: checkpoint.path,
  base_model: run.base_model,
  size_bytes: checkpoint.size_bytes,
  public: checkpoint.public,
  expires_at: checkpoint.expires_at === undefined ? null : isoTime(checkpoint.expires_at),
  user_metadata: asStrings(checkpoint.user_metadata)
})

const runToWire = ({ checkpoints }: Server, run: RunRecord): object => {
  const saved = checkpoints.list(run.id)
  const last = (kind: Checkpoint["kind"]): object | null => {
    const checkpoint = saved.find((candidate) => candidate.kind === kind)
    return checkpoint ? checkpointToWire(checkpoint, run) : null
  }
  return {
    training_run_id: run.id,
    base_model: run.base_model,
    model_owner: localUser,
    is_lora: true,
    lora_rank: run.rank,
    corrupted: run.corrupted,
    last_request_time: isoTime(run.last_request_at),
    last_checkpoint: last("weights"),
    last_sampler_checkpoint: last("sampler_weights"),
    user_metadata: asStrings(run.user_metadata)
  }
}

const runsInProjects = (server: Server, projectIds: ReadonlyArray<string> | undefined): RunRecord[] => {
  const runs = server.sessions.runs()
  if (projectIds === undefined) return runs
  const sessions = server.sessions.records().filter((session) => projectIds.includes(projectOf(server, session)))
  const ids = new Set(sessions.map(({ id }) => id))
  return runs.filter(({ session_id }) => ids.has(session_id))
}

const listRuns: Handler = (server, call) => {
  const projectId = call.url.searchParams.get("project_id")
  const { items, cursor } = pageOf(call, runsInProjects(server, projectId === null ? undefined : [projectId]), 20)
  return json({ training_runs: items.map((run) => runToWire(server, run)), cursor })
}

const getRun: Handler = (server, call) => json(runToWire(server, server.sessions.run(call.params[0]!)))

const listOfRun: Handler = ({ checkpoints, sessions }, call) => {
  const run = sessions.run(call.params[0]!)
  return json({ checkpoints: checkpoints.list(run.id).map((checkpoint) => checkpointToWire(checkpoint, run)) })
}

/** The checkpoints of some runs, newest first. */
const savedBy = ({ checkpoints }: Server, runs: ReadonlyArray<RunRecord>): Array<Checkpoint & { run: RunRecord }> =>
  runs.flatMap((run) => checkpoints.list(run.id).map((checkpoint) => ({ ...checkpoint, run }))).sort(newestFirst)

const listAll: Handler = (server, call) => {
  const { items, cursor } = pageOf(call, savedBy(server, server.sessions.runs()), 100)
  return json({ checkpoints: items.map((checkpoint) => checkpointToWire(checkpoint, checkpoint.run)), cursor })
}

const Texts = maybe(Schema.Array(Schema.String))
const readSearch = bodyReader(
  Schema.Struct({
    project_ids: Texts,
    base_models: Texts,
    user_metadata: maybe(anyRecord),
    checkpoint_type: maybe(Schema.Literal("training", "sampler", "external")),
    owner: maybe(Schema.Struct({ type: Schema.Literal("own", "accessible", "user"), owner_urns: Texts })),
    limit: maybe(Schema.Int.pipe(Schema.between(1, 200))),
    cursor: maybe(Schema.Struct({ last_checkpoint_uuid: Schema.String }))
  })
)

/** The cursor holds a stamp, so paging continues even if that checkpoint is deleted. */
const search: Handler = (server, call) => {
  const { project_ids, base_models, user_metadata = {}, checkpoint_type, owner, limit = 50, cursor } = readSearch(call)
  const runs = runsInProjects(server, project_ids).filter(
    ({ base_model }) => (base_models?.includes(base_model) ?? true) && (owner?.owner_urns?.includes(localUser) ?? true)
  )
  const found = savedBy(server, runs).filter(
    ({ kind, stamp, user_metadata: own }) =>
      (cursor === undefined || stamp < cursor.last_checkpoint_uuid) &&
      (checkpoint_type === undefined || types[kind] === checkpoint_type) &&
      Object.entries(user_metadata).every(([key, value]) => asStrings(own)?.[key] === value)
  )
  const last = found.length > limit ? found[limit - 1] : undefined
  return json({
    checkpoints: found.slice(0, limit).map((checkpoint) => checkpointToWire(checkpoint, checkpoint.run)),
    next_cursor: last && { last_created_at: isoTime(last.created_at), last_checkpoint_uuid: last.stamp }
  })
}

/** The checkpoint that the URL names. */
export const checkpointAt = ({ checkpoints }: Server, { params }: Call): Checkpoint =>
  checkpoints.require(`tinker://${params.join("/")}`)

export const audit = ({ store }: Server, action: string, { run_id, path }: Checkpoint, more?: object): void =>
  store.audit(`checkpoint_${action}`, { model_id: run_id, tinker_path: path, ...more })

const remove: Handler = (server, call) => {
  const checkpoint = checkpointAt(server, call)
  server.checkpoints.remove(checkpoint)
  audit(server, "delete", checkpoint)
  return json({})
}

const setPublic =
  (isPublic: boolean): Handler =>
  (server, call) => {
    const checkpoint = checkpointAt(server, call)
    if (checkpoint.public === isPublic) {
      throw new Refusal(409, `The checkpoint ${quote(checkpoint.path)} is already ${isPublic ? "public" : "private"}.`)
    }
    server.checkpoints.setPublic(checkpoint, isPublic)
    audit(server, isPublic ? "publish" : "unpublish", checkpoint)
    return json({})
  }

const readTtl = bodyReader(Schema.Struct({ ttl_seconds: maybe(Schema.Number) }))

const checkedTtl = (call: Call): number | undefined => {
  const { ttl_seconds } = readTtl(call)
  if (ttl_seconds !== undefined) checkTtl(ttl_seconds)
  return ttl_seconds
}

const setTtl: Handler = (server, call) => {
  const ttlSeconds = checkedTtl(call)
  const checkpoint = checkpointAt(server, call)
  server.checkpoints.setTtl(checkpoint, ttlSeconds)
  audit(server, "ttl_set", checkpoint, { ttl_seconds: ttlSeconds ?? null })
  return json({})
}

const readCopy = bodyReader(Schema.Struct({ source_path: Schema.String, destination_project_id: Name }))

/** A checkpoint belongs to a run, and a run to a session, so a copy gets one of each in the destination project. */
const copy = idempotent((server, call) => {
  const { checkpoints, sessions } = server
  const { source_path, destination_project_id: project_id } = readCopy(call)
  const ttlSeconds = checkedTtl(call)
  const source = checkpoints.require(source_path)
  const snapshot = checkpoints.load(source)
  const address = { run_id: sessions.addEmptyRun(project_id, snapshot.config), kind: source.kind, name: source.name }
  const { user_metadata: userMetadata, recipients } = source
  const { path } = checkpoints.save(address, snapshot, { ttlSeconds, userMetadata, recipients })
  audit(server, "copy", source, { destination_path: path })
  return json({ tinker_path: path })
})

const readWeightsInfo = bodyReader(Schema.Struct({ tinker_path: Schema.String }))

const weightsInfo: Handler = ({ checkpoints }, call) => {
  const { config } = checkpoints.load(checkpoints.require(readWeightsInfo(call).tinker_path))
  return json({
    base_model: config.baseModel,
    is_lora: true,
    lora_rank: config.rank,
    train_mlp: config.trainMlp,
    train_attn: config.trainAttn,
    train_unembed: config.trainUnembed,
    optimizer_config: { type: "adamw" }
  })
}

export const checkpointEndpoints: ReadonlyArray<Endpoint> = [
  ["GET", "training_runs", listRuns],
  ["GET", "training_runs/{id}", getRun],
  ["GET", "training_runs/{id}/checkpoints", listOfRun],
  ["GET", "checkpoints", listAll],
  ["POST", "checkpoints/search", search],
  ["DELETE", "checkpoint", remove],
  ["POST", "checkpoint/publish", setPublic(true)],
  ["DELETE", "checkpoint/publish", setPublic(false)],
  ["PUT", "checkpoint/ttl", setTtl],
  ["POST", "copy_weights", copy],
  ["POST", "weights_info", weightsInfo]
]
