// A loss written in TypeScript, with a regularizer that holds the model near where it started.
import { createServiceClient, Datum, type LossFunction, Regularizer, Tensor } from "tinkex/promise"
import { startServer } from "tinkex/server"

// With a key this runs on the service. Without one it starts the embedded server.
const local = process.env.TINKER_API_KEY ? undefined : await startServer()
if (local) console.log("No TINKER_API_KEY is set, so this runs on the embedded server.")
const baseModel = process.env.TINKER_BASE_MODEL ?? (local ? "tinkex/tiny" : "Qwen/Qwen3-8B")
const learningRate = baseModel === "tinkex/tiny" ? 2e-3 : 1e-4

// Focal loss: cross-entropy that fades for the tokens that the model already gets right.
const focalLoss: LossFunction = (data, logprobs) => {
  const all = Tensor.concat(logprobs)
  const weights = Tensor.concat(data.map((datum) => datum.lossFnInputs.weights))
  const doubt = all.exp().neg().add(1)
  return doubt.pow(2).mul(all).mul(weights).sum().neg()
}

const service = await createServiceClient({ baseUrl: local?.baseUrl, apiKey: local?.apiKey })

for (const klWeight of [0, 2]) {
  const trainer = await service.createLoraTrainingClient({ baseModel, rank: 16, seed: 1 })
  const tokenizer = await trainer.getTokenizer()
  const datum = Datum.fromCompletion({ prompt: tokenizer.encode("The sky is"), completion: tokenizer.encode(" green") })

  // Inputs that the server does not know stay here, for the loss and the regularizers to read.
  const { lossFnOutputs } = await trainer.forward([datum], "cross_entropy")
  const batch = [{ ...datum, lossFnInputs: { ...datum.lossFnInputs, reference: lossFnOutputs[0]!["logprobs"]! } }]
  const regularizers = [
    Regularizer.klDivergence({ name: "kl", weight: klWeight, referenceField: "reference", reduction: "sum" })
  ]

  let summary = ""
  for (let step = 0; step < 15; step++) {
    const [{ report }] = await Promise.all([
      trainer.forwardBackwardCustom(batch, focalLoss, { regularizers }),
      trainer.optimStep({ learningRate })
    ])
    summary = `loss ${report.baseLoss.value.toFixed(3)}, divergence ${report.regularizers["kl"]?.value.toFixed(3)}`
  }
  console.log(`KL weight ${klWeight}: ${summary}`)
}

await service.close()
await local?.close()
