// Exports the SDK's spans and metrics to an OpenTelemetry collector. It needs `npm install @effect/opentelemetry`.
import * as Otlp from "@effect/opentelemetry/Otlp"
import * as FetchHttpClient from "@effect/platform/FetchHttpClient"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Console, Effect, Layer } from "effect"
import { Datum, ServiceClient, Tinkex } from "tinkex"
import { startServer } from "tinkex/server"

const collector = process.env.OTEL_EXPORTER_OTLP_ENDPOINT ?? "http://localhost:4318"

// With a key this runs on the service. Without one it starts the embedded server.
const local = process.env.TINKER_API_KEY ? undefined : await startServer()
if (local) console.log("No TINKER_API_KEY is set, so this runs on the embedded server.")
const baseModel = process.env.TINKER_BASE_MODEL ?? (local ? "tinkex/tiny" : "Qwen/Qwen3-8B")

const program = Effect.gen(function* () {
  const service = yield* ServiceClient.ServiceClient
  const trainer = yield* service.createLoraTrainingClient({ baseModel, rank: 16 })
  const tokenizer = yield* trainer.getTokenizer()
  const batch = [Datum.fromCompletion({ prompt: tokenizer.encode("2 + 2 ="), completion: tokenizer.encode(" 4") })]
  const backward = yield* trainer.forwardBackward(batch, "cross_entropy")
  const update = yield* trainer.optimStep()
  yield* Effect.all([backward, update])
  yield* Console.log(`Trained one step. Its spans and metrics go to ${collector}`)
}).pipe(Effect.withSpan("one step"))

const exporter = Otlp.layerJson({ baseUrl: collector, resource: { serviceName: "tinkex-example" } })

NodeRuntime.runMain(
  program.pipe(
    Effect.provide(Tinkex.layer({ baseUrl: local?.baseUrl, apiKey: local?.apiKey })),
    // Outside the SDK's layer, so that it closes last and sends what closing the session adds.
    Effect.provide(Layer.provide(exporter, FetchHttpClient.layer)),
    Effect.ensuring(Effect.promise(async () => local?.close()))
  )
)
