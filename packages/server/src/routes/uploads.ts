/** Uploads of external weights: start, PUT each file to its signed URL, and finish. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { randomUUID } from "node:crypto"
import { isoTime, json, quote, Refusal } from "../backend/exchange.ts"
import { bodyReader, maybe, Name } from "../backend/fields.ts"
import { type Endpoint, type Handler, idempotent, type Server, type Upload } from "../backend/Server.ts"
import { adapterFiles, checkAdapter, importAdapter } from "../model/index.ts"
import { audit } from "./checkpoints.ts"
import { readAdapter } from "./models.ts"

const headers = { "content-type": "application/octet-stream" }

const readProject = bodyReader(Schema.Struct({ destination_project_id: maybe(Name) }))

const start = idempotent((server, call) => {
  const config = checkAdapter(readAdapter(call))
  const id = randomUUID()
  const files = new Map(adapterFiles.map((name) => [name, undefined]))
  server.uploads.set(id, { config, projectId: readProject(call).destination_project_id, files, path: undefined })
  const claims = { id, expires: server.now() + server.settings.urlLifetime }
  const urls = adapterFiles.map(
    (name) => [name, { url: server.auth.signUrl(call, "upload", name, claims), headers }] as const
  )
  return json({ upload_id: id, urls_v2: Object.fromEntries(urls), expires: isoTime(claims.expires) })
})

const requireUpload = ({ uploads }: Server, id: string): Upload => {
  const upload = uploads.get(id)
  if (upload) return upload
  throw new Refusal(404, `The upload ${quote(id)} does not exist. If the server was restarted, start a new one.`)
}

const put: Handler = (server, call) => {
  const { files } = requireUpload(server, String(server.auth.checkUrl(call, "upload").id))
  const name = call.params[0]!
  if (!files.has(name)) throw new Refusal(404, `The upload has no file ${quote(name)}, or it is finished.`)
  if (call.headers["content-type"] !== headers["content-type"]) {
    throw new Refusal(403, "Send the headers that came with this URL.")
  }
  return Effect.map(call.readBytes, (bytes) => {
    files.set(name, bytes)
    return json({})
  })
}

const readFinish = bodyReader(Schema.Struct({ upload_id: Name }))

const finish: Handler = (server, call) => {
  const upload = requireUpload(server, readFinish(call).upload_id)
  if (upload.path === undefined) {
    const snapshot = importAdapter(upload.config, upload.files)
    const run_id = server.sessions.addEmptyRun(upload.projectId, upload.config)
    const address = { run_id, kind: "external_weights", name: "upload" } as const
    const checkpoint = server.checkpoints.save(address, snapshot, { ttlSeconds: undefined })
    audit(server, "upload", checkpoint)
    upload.path = checkpoint.path
    upload.files.clear()
  }
  return json({ tinker_path: upload.path })
}

export const uploadEndpoints: ReadonlyArray<Endpoint> = [
  ["POST", "external_weights_upload_start", start],
  ["PUT", "upload", put],
  ["POST", "external_weights_upload_finish", finish]
]
