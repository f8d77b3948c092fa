/** Billing and audit. They report real counts, and no prices, because nothing here has one. */
import { localUser } from "../backend/Auth.ts"
import { type Call, isoTime, json, Refusal } from "../backend/exchange.ts"
import { asStrings } from "../backend/fields.ts"
import type { Endpoint, Handler } from "../backend/Server.ts"
import { hour } from "../backend/Sessions.ts"
import type { UsageRecord } from "../store/records.ts"
import { projectOf } from "./sessions.ts"

const maxDays = 14

const wholeHour = ({ url }: Call, name: string): number => {
  const text = url.searchParams.get(name) ?? ""
  // A time with no zone is UTC, where Date would take it as local.
  const time = Date.parse(/T[\d:.]+$/.test(text) ? `${text}Z` : text)
  if (time % hour === 0) return time
  throw new Refusal(400, `${name} must be a whole UTC hour, such as 2026-01-31T09:00:00Z.`)
}

const eventsOf = ({ train, prefill, cached, sampled, checkpoints }: UsageRecord): object[] =>
  [
    { type: "training", token_count: train },
    { type: "sampling_prefill", cached: false, token_count: prefill - cached },
    { type: "sampling_prefill", cached: true, token_count: cached },
    { type: "sampling_sample", token_count: sampled },
    { type: "checkpoint", count: checkpoints }
  ].filter((event) => (event.token_count ?? event.count) > 0)

const usageEvents: Handler = (server, call) => {
  const start = wholeHour(call, "starting_on")
  const end = wholeHour(call, "ending_before")
  if (end <= start || end - start > maxDays * 24 * hour) {
    throw new Refusal(400, `ending_before must come after starting_on, by at most ${maxDays} days.`)
  }
  const used = server.sessions
    .records()
    .reverse()
    .flatMap((session) => session.usage.map((usage) => ({ session, usage })))
    .filter(({ usage }) => usage.hour >= start && usage.hour < end)
    .sort((left, right) => left.usage.hour - right.usage.hour)
  const data = used.flatMap(({ session, usage }) =>
    eventsOf(usage).map((event_info) => ({
      bucket_start: isoTime(usage.hour),
      bucket_end: isoTime(usage.hour + hour),
      base_model: usage.base_model,
      user_id: localUser,
      session_id: session.id,
      project_id: projectOf(server, session),
      event_info
    }))
  )
  const sessions = used.map(({ session }) => [session.id, { user_metadata: asStrings(session.user_metadata) }] as const)
  return json({ data, sessions: Object.fromEntries(sessions) })
}

const storage: Handler = (server, call) => {
  const wanted = call.url.searchParams.get("project_id")
  const projects = new Map(server.sessions.records().map((session) => [session.id, projectOf(server, session)]))
  const totals = new Map<string | undefined, { count: number; bytes: number }>()
  for (const run of server.sessions.runs()) {
    const project = projects.get(run.session_id)
    if (wanted !== null && project !== wanted) continue
    for (const { size_bytes } of server.checkpoints.list(run.id)) {
      const { count, bytes } = totals.get(project) ?? { count: 0, bytes: 0 }
      totals.set(project, { count: count + 1, bytes: bytes + size_bytes })
    }
  }
  const data = Array.from(totals, ([project_id, { count, bytes }]) => ({
    project_id,
    org_user_urn: localUser,
    checkpoint_count: count,
    size_bytes: bytes,
    size_gigabytes: bytes / 2 ** 30
  }))
  return json({ data, effective_rate_usd_per_gigabyte_month: null })
}

const eventTypes = ["all", "checkpoints", "projects", "teams", "organizations"]

const auditLog: Handler = ({ now, store }, { url }) => {
  const type = url.searchParams.get("event_type") ?? "all"
  if (!eventTypes.includes(type)) throw new Refusal(422, `event_type must be one of ${eventTypes.join(", ")}.`)
  const day = url.searchParams.get("day")
  const time = day === null ? now() : Date.parse(`${day}T00:00:00Z`)
  if (Number.isNaN(time)) throw new Refusal(422, "day must be a date, such as 2026-01-31.")
  // Checkpoints are all that there is to audit here.
  const records = type === "all" || type === "checkpoints" ? store.auditOf(time) : []
  return json({
    entries: records.map(({ time, event, details }) => ({ timestamp: isoTime(time), event, event_details: details }))
  })
}

export const adminEndpoints: ReadonlyArray<Endpoint> = [
  ["GET", "billing/usage/events", usageEvents],
  ["GET", "billing/usage/checkpoints/current", storage],
  ["GET", "audit", auditLog]
]
