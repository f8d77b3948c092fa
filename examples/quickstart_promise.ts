// A training loop with Promises: teach a model one sum, then ask it.
import { createServiceClient, Datum } from "tinkex/promise"
import { startServer } from "tinkex/server"

// With a key this runs on the service. Without one it starts the embedded server.
const local = process.env.TINKER_API_KEY ? undefined : await startServer()
if (local) console.log("No TINKER_API_KEY is set, so this runs on the embedded server.")
const baseModel = process.env.TINKER_BASE_MODEL ?? (local ? "tinkex/tiny" : "Qwen/Qwen3-8B")
const learningRate = baseModel === "tinkex/tiny" ? 1e-2 : 1e-4

const service = await createServiceClient({ baseUrl: local?.baseUrl, apiKey: local?.apiKey })
const trainer = await service.createLoraTrainingClient({ baseModel, rank: 16 })
const tokenizer = await trainer.getTokenizer()
const prompt = tokenizer.encode("2 + 2 =")
const completion = tokenizer.encode(" 4")
const batch = [Datum.fromCompletion({ prompt, completion })]

for (let step = 1; step <= 10; step++) {
  // Both calls are queued before either is awaited, so the server need not wait for us in between.
  const [{ loss }] = await Promise.all([
    trainer.forwardBackward(batch, "cross_entropy"),
    trainer.optimStep({ learningRate })
  ])
  console.log(`step ${step}: loss ${loss?.toFixed(3)}`)
}

const sampler = await trainer.saveWeightsAndGetSamplingClient()
const { sequences } = await sampler.sample({ prompt, samplingParams: { maxTokens: completion.length, temperature: 0 } })
for (const { tokens } of sequences) console.log(`2 + 2 =${tokenizer.decode(tokens)}`)

await service.close()
await local?.close()
