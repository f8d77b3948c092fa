// One step on one text, a save for sampling and, with TINKER_SAMPLE_AFTER_TRAIN=1, a sample.
import { createServiceClient } from "tinkex/promise"
import { startServer } from "tinkex/server"

const text = process.env.TINKER_PROMPT ?? "Fine-tuning sample prompt"
const samplePrompt = process.env.TINKER_SAMPLE_PROMPT ?? "Fine-tuning"
const sampleAfter = /^(1|true|yes|on)$/i.test(process.env.TINKER_SAMPLE_AFTER_TRAIN ?? "")

// With a key this runs on the service. Without one it starts the embedded server.
const local = process.env.TINKER_API_KEY ? undefined : await startServer()
if (local) console.log("No TINKER_API_KEY is set, so this runs on the embedded server.")
const baseModel = process.env.TINKER_BASE_MODEL ?? (local ? "tinkex/tiny" : "Qwen/Qwen3-8B")

const service = await createServiceClient({ baseUrl: local?.baseUrl, apiKey: local?.apiKey })
const trainer = await service.createLoraTrainingClient({ baseModel, rank: 16 })
const tokenizer = await trainer.getTokenizer()

// The target at each position is the next token. Without that shift the model would learn to copy its input.
const tokens = tokenizer.encode(text)
const targets = tokens.slice(1)
const datum = {
  modelInput: tokens.slice(0, -1),
  lossFnInputs: { target_tokens: targets, weights: targets.map(() => 1) }
}

const [{ loss }, , { path }] = await Promise.all([
  trainer.forwardBackward([datum], "cross_entropy"),
  trainer.optimStep({ learningRate: 1e-4 }),
  trainer.saveWeightsForSampler("training-loop", { ttlSeconds: 24 * 3600 })
])
console.log(`Loss over ${targets.length} tokens: ${loss?.toFixed(3)}`)
console.log(`Saved ${path}`)

if (sampleAfter) {
  const sampler = await trainer.createSamplingClient(path)
  const { sequences } = await sampler.sample({
    prompt: tokenizer.encode(samplePrompt),
    samplingParams: { maxTokens: 32 }
  })
  for (const sequence of sequences) console.log(`Sample: ${JSON.stringify(tokenizer.decode(sequence.tokens))}`)
}

await service.close()
await local?.close()
