// Samples from a base model, and prints the completions. The embedded model is untrained, so its own are noise.
import { createServiceClient } from "tinkex/promise"
import { startServer } from "tinkex/server"

const text = process.env.TINKER_PROMPT ?? "Hello from tinkex!"
const maxTokens = Number(process.env.TINKER_MAX_TOKENS ?? 64)
const temperature = Number(process.env.TINKER_TEMPERATURE ?? 0.7)
const numSamples = Number(process.env.TINKER_NUM_SAMPLES ?? 1)
const timeout = Number(process.env.TINKER_SAMPLE_TIMEOUT ?? 30_000)

// With a key this runs on the service. Without one it starts the embedded server.
const local = process.env.TINKER_API_KEY ? undefined : await startServer()
if (local) console.log("No TINKER_API_KEY is set, so this runs on the embedded server.")
const baseModel = process.env.TINKER_BASE_MODEL ?? (local ? "tinkex/tiny" : "Qwen/Qwen3-8B")

const service = await createServiceClient({ baseUrl: local?.baseUrl, apiKey: local?.apiKey })
const sampler = await service.createSamplingClient({ baseModel })
const tokenizer = await sampler.getTokenizer()

const request = { prompt: tokenizer.encode(text), numSamples, samplingParams: { maxTokens, temperature } }
const { sequences } = await sampler.sample(request, { timeout })
for (const [index, { stopReason, tokens }] of sequences.entries()) {
  console.log(
    `Sample ${index + 1} (${tokens.length} tokens, ${stopReason}): ${JSON.stringify(tokenizer.decode(tokens))}`
  )
}

await service.close()
await local?.close()
