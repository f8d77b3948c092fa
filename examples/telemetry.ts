// Watches a run: events as they happen, metrics, and what it has spent against a budget.
import { BudgetExceededError, createServiceClient } from "tinkex/promise"
import { startServer } from "tinkex/server"

// With a key this runs on the service. Without one it starts the embedded server.
const local = process.env.TINKER_API_KEY ? undefined : await startServer()
if (local) console.log("No TINKER_API_KEY is set, so this runs on the embedded server.")
const baseModel = process.env.TINKER_BASE_MODEL ?? (local ? "tinkex/tiny" : "Qwen/Qwen3-8B")

const service = await createServiceClient({
  baseUrl: local?.baseUrl,
  apiKey: local?.apiKey,
  budget: { tokens: 100 },
  prices: { train: 1, prefill: 1, sample: 2 } // Made up. Put in your own, in dollars per million tokens.
})
service.telemetry.attach("tinkex.http.request.stop", ({ measurements, metadata }) => {
  console.log(
    `${String(metadata["path"])}: ${String(metadata["result"])} in ${measurements["duration"]?.toFixed(1)} ms`
  )
})

const sampler = await service.createSamplingClient({ baseModel })
const prompt = (await sampler.getTokenizer()).encode("Once upon a time")
for (const maxTokens of [20, 200]) {
  try {
    await sampler.sample({ prompt, samplingParams: { maxTokens } })
  } catch (error) {
    if (!(error instanceof BudgetExceededError)) throw error
    console.log(`Refused: ${error.message}`)
  }
}

const { counters, histograms } = await service.metrics.snapshot()
console.log(
  `${counters["tinkex_requests_total"]} requests, median ${histograms["tinkex_request_duration_ms"]?.p50.toFixed(1)} ms`
)
const { cost, prefillTokens, sampledTokens } = await service.usage()
console.log(`${prefillTokens} prompt tokens and ${sampledTokens} sampled, for $${cost?.toFixed(6)}`)

await service.close()
await local?.close()
