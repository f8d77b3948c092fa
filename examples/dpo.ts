// Direct preference optimisation: the model learns to prefer a polite reply to a curt one.
import { mkdtemp } from "node:fs/promises"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { createServiceClient, Dpo } from "tinkex/promise"
import { startServer } from "tinkex/server"

const things = [
  "the report",
  "my order",
  "this form",
  "the invoice",
  "our booking",
  "the manual",
  "my ticket",
  "the map"
]
const data = things.flatMap((thing) =>
  ["send", "check", "print"].map((verb) => ({
    prompt: `Can you ${verb} ${thing}?`,
    chosen: "Gladly.",
    rejected: "No."
  }))
)

// With a key this runs on the service. Without one it starts the embedded server.
const local = process.env.TINKER_API_KEY ? undefined : await startServer()
if (local) console.log("No TINKER_API_KEY is set, so this runs on the embedded server.")
const baseModel = process.env.TINKER_BASE_MODEL ?? (local ? "tinkex/tiny" : "Qwen/Qwen3-8B")
// Running again on the same folder resumes, if the server still has the checkpoints. This one starts afresh.
const outDir = await mkdtemp(join(tmpdir(), "tinkex-dpo-"))

const service = await createServiceClient({ baseUrl: local?.baseUrl, apiKey: local?.apiKey })
const result = await Dpo.run(service, {
  baseModel,
  outDir,
  data,
  beta: 0.1,
  steps: 20,
  batchSize: 8,
  heldOut: 4,
  onProgress: (event) => {
    if (event.type === "step" && event.step % 5 === 0)
      console.log(`step ${event.step}: margin ${event.margin?.toFixed(2)}`)
  }
})
console.log(`Held-out margin: ${result.finalHeldOutMargin?.toFixed(2)}, accuracy ${result.finalHeldOutAccuracy}`)
console.log(`The run is in ${outDir}`)

await service.close()
await local?.close()
