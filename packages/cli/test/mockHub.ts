/** The parts of the Hugging Face hub's HTTP API that an upload uses, with Git LFS's batch API for large files. */
import { createHash } from "node:crypto"
import { createServer, type IncomingMessage } from "node:http"
import type { AddressInfo } from "node:net"
import { buffer } from "node:stream/consumers"
import { onTestFinished } from "vitest"

export const hubToken = "hf_write_token"

export interface Repo {
  private: boolean
  branches: Set<string>
  commits: Array<{ branch: string; title: string; isPullRequest: boolean; files: Record<string, Buffer> }>
}

export const mockHub = async () => {
  const repos = new Map<string, Repo>()
  const objects = new Map<string, Buffer>()
  const seen: Array<IncomingMessage["headers"]> = []

  const answer = (request: IncomingMessage, body: Buffer): [status: number, json?: unknown] => {
    const { pathname, searchParams } = new URL(request.url!, url)
    const route = `${request.method} ${pathname}`
    if (route.startsWith("PUT /storage/")) {
      const oid = createHash("sha256").update(body).digest("hex")
      if (!route.endsWith(oid) || request.headers.authorization) return [400]
      objects.set(oid, body)
      return [200]
    }
    if (request.headers.authorization !== `Bearer ${hubToken}`) return [401, { error: "Invalid credentials" }]
    if (route === "GET /api/whoami-v2") return [200, { type: "user", name: "me", auth: { type: "access_token" } }]
    if (route === "POST /api/repos/create") {
      const { organization, name, visibility } = JSON.parse(body.toString())
      const id = `${organization}/${name}`
      if (organization !== "me")
        return [403, { error: "You don't have the rights to create a model under this namespace" }]
      if (repos.has(id)) return [409, { error: "You already created this model repo" }]
      repos.set(id, {
        private: visibility === "private" && !id.endsWith("-always-public"),
        branches: new Set(["main"]),
        commits: []
      })
      return [200, { url: `${url}/${id}` }]
    }
    if (route.endsWith(".git/info/lfs/objects/batch")) {
      const wanted: Array<{ oid: string }> = JSON.parse(body.toString()).objects
      const upload = (oid: string) =>
        !objects.has(oid) && { actions: { upload: { href: `${url}/storage/${oid}?signature=1` } } }
      return [200, { transfer: "basic", objects: wanted.map((it) => ({ ...it, ...upload(it.oid) })) }]
    }

    const [, id = "", action, encoded = ""] = /^\/api\/models\/([^/]+\/[^/]+)(?:\/(\w+)\/(.+))?$/.exec(pathname) ?? []
    const repo = repos.get(id)
    const branch = decodeURIComponent(encoded)
    if (repo === undefined) return [404, { error: "Repository not found" }]
    if (request.method === "GET") return [200, { id, private: repo.private }]
    if (action === "branch")
      return repo.branches.has(branch) ? [409, { error: "Reference already exists" }] : [200, repo.branches.add(branch)]
    if (!repo.branches.has(branch)) return [404, { error: "Revision not found" }]
    if (action === "preupload") {
      const files: Array<{ path: string }> = JSON.parse(body.toString()).files
      return [
        200,
        { files: files.map(({ path }) => ({ path, uploadMode: path.endsWith(".safetensors") ? "lfs" : "regular" })) }
      ]
    }
    const [header, ...lines] = body
      .toString()
      .split("\n")
      .map((line) => JSON.parse(line))
    const files = lines.map(({ key, value }) => [
      value.path,
      key === "lfsFile" ? objects.get(value.oid) : Buffer.from(value.content, "base64")
    ])
    if (files.some(([, content]) => content === undefined)) return [400, { error: "An LFS object was not uploaded" }]
    const isPullRequest = searchParams.has("create_pr")
    repo.commits.push({ branch, title: header.value.summary, isPullRequest, files: Object.fromEntries(files) })
    return [
      200,
      {
        commitOid: "1",
        commitUrl: `${url}/${id}/commit/1`,
        pullRequestUrl: isPullRequest ? `${url}/${id}/discussions/1` : undefined
      }
    ]
  }

  const server = createServer((request, response) => {
    seen.push(request.headers)
    void buffer(request).then((body) => {
      const [status, json = {}] = answer(request, body)
      response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(json))
    })
  })
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve))
  onTestFinished(() => server.close().closeAllConnections())
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  return { url, repos, seen, env: { HF_ENDPOINT: url, HF_TOKEN: hubToken } }
}
