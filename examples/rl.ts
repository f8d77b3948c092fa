// Reinforcement learning: the model finds out, from rewards alone, which letter answers which kind of thing.
import { mkdtemp } from "node:fs/promises"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { createServiceClient, Rl } from "tinkex/promise"
import { startServer } from "tinkex/server"

const letters = { a: ["cat", "horse"], c: ["red", "green"], f: ["plum", "mango"] }
const frames = [
  "Think of %.",
  "How about %?",
  "Today it is %.",
  "Next comes %.",
  "I choose %.",
  "Now try %.",
  "Take % please.",
  "Is % easy?"
]
const prompts = Object.entries(letters).flatMap(([answer, words]) =>
  words.flatMap((word) => frames.map((frame) => ({ prompt: `${frame.replace("%", word)} a, c or f`, answer })))
)

// With a key this runs on the service. Without one it starts the embedded server.
const local = process.env.TINKER_API_KEY ? undefined : await startServer()
if (local) console.log("No TINKER_API_KEY is set, so this runs on the embedded server.")
const baseModel = process.env.TINKER_BASE_MODEL ?? (local ? "tinkex/tiny" : "Qwen/Qwen3-8B")
// Running again on the same folder resumes, if the server still has the checkpoints. This one starts afresh.
const outDir = await mkdtemp(join(tmpdir(), "tinkex-rl-"))

const service = await createServiceClient({ baseUrl: local?.baseUrl, apiKey: local?.apiKey })
const result = await Rl.run(service, {
  baseModel,
  outDir,
  prompts,
  reward: ({ content, extra }) => (content.trim() === extra["answer"] ? 1 : 0),
  renderer: { thinking: false },
  maxTokens: 1,
  steps: 60,
  schedule: "constant",
  heldOut: 8,
  onProgress: (event) => {
    if (event.type === "step" && event.step % 10 === 0)
      console.log(`step ${event.step}: reward ${event.reward?.toFixed(2)}`)
  }
})
console.log(
  `Held-out reward: ${result.firstHeldOutReward?.toFixed(2)} before, ${result.finalHeldOutReward?.toFixed(2)} after`
)
console.log(`The run is in ${outDir}`)

await service.close()
await local?.close()
