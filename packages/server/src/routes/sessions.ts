import * as Schema from "effect/Schema"
import { localUser } from "../backend/Auth.ts"
import { endSession } from "../backend/endSession.ts"
import { isoTime, json, Refusal } from "../backend/exchange.ts"
import { anyRecord, asStrings, bodyReader, maybe, Name, pageOf } from "../backend/fields.ts"
import { type Endpoint, type Handler, idempotent, type Server } from "../backend/Server.ts"
import type { RunRecord, SessionRecord } from "../store/records.ts"

const { Array, Literal, String, Struct } = Schema
const Reason = Literal("success", "errored", "interrupted")
const maxHeartbeats = 1_000
/** Holds the sessions that name no project. */
const defaultProject = "default"

export const projectOf = ({ store }: Server, session: SessionRecord): string =>
  store.projectOf(session) ?? defaultProject

const readCreate = bodyReader(
  Struct({
    tags: maybe(Array(String)),
    user_metadata: maybe(anyRecord),
    project_id: maybe(Name),
    display_name: maybe(String)
  })
)

const create = idempotent(({ flags, sessions }, call) => {
  const { tags = [], user_metadata = {}, ...names } = readCreate(call)
  const session = sessions.open({ tags, user_metadata, ...names })
  session.mustAcknowledge = flags.batchedPolling
  return json({ type: "create_session", session_id: session.opened.id })
})

const readHeartbeat = bodyReader(Struct({ session_id: Name }))

const heartbeat: Handler = ({ sessions, now }, call) => {
  const { session_id } = readHeartbeat(call)
  const session = sessions.live.get(session_id)
  if (!session || session.finish) throw new Refusal(410, "The session is over, or the server was restarted.")
  if (session.heartbeats.push(now()) > maxHeartbeats) session.heartbeats.shift()
  return json({ type: "session_heartbeat" })
}

const readFinish = bodyReader(Struct({ reason: Struct({ type: Reason }), detail: maybe(String) }))

const finish: Handler = (server, call) => {
  const { reason, detail } = readFinish(call)
  endSession(server, server.sessions.require(call.params[0]!), { reason: reason.type, detail })
  return json({})
}

const list: Handler = ({ sessions }, call) =>
  json({ sessions: pageOf(call, sessions.records(), 20).items.map(({ id }) => id) })

const get: Handler = ({ sessions }, call) => {
  const { id, samplers, user_metadata, display_name } = sessions.record(call.params[0]!)
  const runs = sessions.runs().filter(({ session_id }) => session_id === id)
  return json({
    training_run_ids: runs.map((run) => run.id).reverse(),
    sampler_ids: samplers.map(({ sampler_id }) => sampler_id),
    user_metadata: asStrings(user_metadata),
    display_name
  })
}

const readProject = bodyReader(Struct({ project_id: Name }))

const assignProject: Handler = ({ sessions, store }, call) => {
  store.assignProject(sessions.record(call.params[0]!).id, readProject(call).project_id)
  return json({})
}

const readSearch = bodyReader(
  Struct({
    session_id: maybe(String),
    project_ids: maybe(Array(String)),
    user_metadata: maybe(anyRecord),
    display_name: maybe(String),
    owner: maybe(Struct({ type: Literal("own", "accessible", "user"), owner_urns: maybe(Array(String)) })),
    statuses: maybe(
      Array(
        Struct({ type: Literal("active", "cancelled", "failed", "client_finished"), reasons: maybe(Array(Reason)) })
      )
    ),
    limit: maybe(Schema.Int.pipe(Schema.between(1, 200))),
    cursor: maybe(Struct({ last_session_id: String }))
  })
)

const statusOf = ({ finish }: SessionRecord): { readonly type: string; readonly [field: string]: unknown } => {
  if (finish === undefined) return { type: "active" }
  if (finish.failed) return { type: "failed", category: "user", message: finish.detail, reason: { type: "session" } }
  return { type: "client_finished", reason: { type: finish.reason }, detail: finish.detail }
}

const matches = (server: Server, query: ReturnType<typeof readSearch>, session: SessionRecord): boolean => {
  const { session_id, display_name, project_ids, owner, statuses, user_metadata = {} } = query
  const name = session.display_name?.toLowerCase()
  const words = display_name?.toLowerCase().split(/\s+/)
  const isNamed = session_id === session.id || words?.every((word) => name?.includes(word)) === true
  const metadata = asStrings(session.user_metadata) ?? {}
  const { finish } = session
  return (
    (isNamed || (session_id === undefined && display_name === undefined)) &&
    (project_ids?.includes(projectOf(server, session)) ?? true) &&
    (owner?.owner_urns?.includes(localUser) ?? true) &&
    Object.entries(user_metadata).every(([key, value]) => metadata[key] === value) &&
    (statuses?.some(
      ({ type, reasons }) =>
        type === statusOf(session).type && (finish === undefined || (reasons?.includes(finish.reason) ?? true))
    ) ??
      true)
  )
}

const summaryOf = (server: Server, runs: ReadonlyArray<RunRecord>, session: SessionRecord): object => {
  const checkpoints = runs
    .filter((run) => run.session_id === session.id)
    .flatMap(({ id }) => server.checkpoints.list(id))
  return {
    session_id: session.id,
    created_at: isoTime(session.created_at),
    owner: localUser,
    project_id: projectOf(server, session),
    status: statusOf(session),
    checkpoints_count: checkpoints.length,
    checkpoint_storage_bytes: checkpoints.reduce((sum, { size_bytes }) => sum + size_bytes, 0),
    display_name: session.display_name,
    user_metadata: asStrings(session.user_metadata)
  }
}

const search: Handler = (server, call) => {
  const query = readSearch(call)
  const { limit = 50, cursor } = query
  const after = cursor && server.sessions.record(cursor.last_session_id).stamp
  const found = server.sessions
    .records()
    .filter((session) => (after === undefined || session.stamp < after) && matches(server, query, session))
  const last = found.length > limit ? found[limit - 1] : undefined
  const runs = server.sessions.runs()
  return json({
    sessions: found.slice(0, limit).map((session) => summaryOf(server, runs, session)),
    next_cursor: last && { last_created_at: isoTime(last.created_at), last_session_id: last.id }
  })
}

export const sessionEndpoints: ReadonlyArray<Endpoint> = [
  ["POST", "create_session", create],
  ["POST", "session_heartbeat", heartbeat],
  ["POST", "sessions/{id}/finish", finish],
  ["GET", "sessions", list],
  ["POST", "sessions/search", search],
  ["GET", "sessions/{id}", get],
  ["PUT", "sessions/{id}/project", assignProject]
]
