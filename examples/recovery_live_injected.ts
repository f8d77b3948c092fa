// Recovers a real run from a real checkpoint. Only the bad news is made up: one lookup says "corrupted".
import { createRecovery, createServiceClient } from "tinkex/promise"
import { startServer } from "tinkex/server"

const ttlSeconds = 3600

// With a key this runs on the service. Without one it starts the embedded server.
const local = process.env.TINKER_API_KEY ? undefined : await startServer()
if (local) console.log("No TINKER_API_KEY is set, so this runs on the embedded server.")
const baseModel = process.env.TINKER_BASE_MODEL ?? (local ? "tinkex/tiny" : "Qwen/Qwen3-8B")

const service = await createServiceClient({ baseUrl: local?.baseUrl, apiKey: local?.apiKey })
const trainer = await service.createLoraTrainingClient({ baseModel, rank: 16 })
console.log(`Saved ${(await trainer.saveState("before", { ttlSeconds })).path}`)

let lookups = 0
const recovery = await createRecovery({
  service,
  policy: { enabled: true, pollInterval: 200 },
  getRun: async (runId) => ({ ...(await service.rest.getTrainingRun(runId)), corrupted: ++lookups === 1 })
})
const { recovered } = await recovery.monitorRun(trainer.modelId, { trainer })

const replacement = await recovered()
console.log(`Recovered from ${replacement.checkpoint.tinkerPath}`)
console.log(`Saved ${(await replacement.trainer.saveState("after", { ttlSeconds })).path}`)

await service.close()
await local?.close()
