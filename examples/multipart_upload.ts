// Shows how a file is encoded as a form. Tinker has no upload route, so it is posted only if
// TINKER_UPLOAD_ENDPOINT names one, such as /api/v1/upload, on a server of your own.
import { createRestClient, Multipart } from "tinkex/promise"
import { startServer } from "tinkex/server"

const file = process.env.TINKER_UPLOAD_FILE ?? new URL("data/sample_upload.bin", import.meta.url)
const endpoint = process.env.TINKER_UPLOAD_ENDPOINT

// A path must be marked. Plain text is always content, so that data can never name a local file.
const files = { file: Multipart.path(file) }
const body = { note: "Uploaded by the tinkex example" }

const preview = await Multipart.prepare({ body, files })
console.log(`Content-Type: ${preview.contentType}`)
console.log(`${preview.body.length} bytes, with these parts:`)
for (const [line] of Buffer.from(preview.body)
  .toString("latin1")
  .matchAll(/^Content-Disposition: .*/gm))
  console.log(`  ${line}`)

if (endpoint) {
  // With a key this goes to TINKER_BASE_URL. Without one it goes to the embedded server, which has no such route.
  const local = process.env.TINKER_API_KEY ? undefined : await startServer()
  if (local) console.log("No TINKER_API_KEY is set, so this runs on the embedded server.")
  const client = createRestClient({ baseUrl: local?.baseUrl, apiKey: local?.apiKey })
  try {
    console.log(`Posted to ${endpoint}: HTTP ${(await client.api.post(endpoint, body, { files })).status}`)
  } finally {
    await client.close()
    await local?.close()
  }
} else {
  console.log("Not posted. Set TINKER_UPLOAD_ENDPOINT to post it.")
}
