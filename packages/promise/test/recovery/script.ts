// Closes nothing. It must stay alive while it waits for a recovery, and exit once it is done.
import { createRecovery, createRestClient } from "@tinkex/promise"

const rest = createRestClient({ baseUrl: process.argv[2], apiKey: "tml-local" })
let attempts = 0
const recovery = await createRecovery({
  policy: { enabled: true, pollInterval: 20, backoff: 20 },
  getRun: (id) => ({ corrupted: id === "broken", lastCheckpoint: { tinkerPath: "tinker://broken/weights/a" } }),
  createClient: () => (++attempts === 1 ? Promise.reject(new Error("not yet")) : { modelId: "restored" })
})
const { status } = await rest.health()
await recovery.monitorRun("healthy")
const { trainer } = await (await recovery.monitorRun("broken")).recovered()
console.log(status, trainer.modelId, attempts)
