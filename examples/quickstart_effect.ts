// A training loop with Effect: teach a model one sum, then ask it.
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Console, Effect } from "effect"
import { Datum, ServiceClient, Tinkex } from "tinkex"
import { startServer } from "tinkex/server"

// With a key this runs on the service. Without one it starts the embedded server.
const local = process.env.TINKER_API_KEY ? undefined : await startServer()
if (local) console.log("No TINKER_API_KEY is set, so this runs on the embedded server.")
const baseModel = process.env.TINKER_BASE_MODEL ?? (local ? "tinkex/tiny" : "Qwen/Qwen3-8B")
const learningRate = baseModel === "tinkex/tiny" ? 1e-2 : 1e-4

const program = Effect.gen(function* () {
  const service = yield* ServiceClient.ServiceClient
  const trainer = yield* service.createLoraTrainingClient({ baseModel, rank: 16 })
  const tokenizer = yield* trainer.getTokenizer()
  const prompt = tokenizer.encode("2 + 2 =")
  const completion = tokenizer.encode(" 4")
  const batch = [Datum.fromCompletion({ prompt, completion })]

  for (let step = 1; step <= 10; step++) {
    // Each call gives a Future as soon as it is queued, so the server need not wait for us in between.
    const backward = yield* trainer.forwardBackward(batch, "cross_entropy")
    const update = yield* trainer.optimStep({ learningRate })
    const { loss } = yield* backward
    yield* update
    yield* Console.log(`step ${step}: loss ${loss?.toFixed(3)}`)
  }

  const sampler = yield* trainer.saveWeightsAndGetSamplingClient()
  const { sequences } = yield* sampler.sample({
    prompt,
    samplingParams: { maxTokens: completion.length, temperature: 0 }
  })
  for (const { tokens } of sequences) yield* Console.log(`2 + 2 =${tokenizer.decode(tokens)}`)
})

NodeRuntime.runMain(
  program.pipe(
    Effect.provide(Tinkex.layer({ baseUrl: local?.baseUrl, apiKey: local?.apiKey })),
    Effect.ensuring(Effect.promise(async () => local?.close()))
  )
)
