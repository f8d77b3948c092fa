// Recovery with no server and no key: stubs stand in for the run lookup and for the client factory.
import { createRecovery } from "tinkex/promise"

const run = { corrupted: false, lastCheckpoint: { tinkerPath: "tinker://run-1/weights/step-100" } }

const recovery = await createRecovery({
  policy: { enabled: true, pollInterval: 50 },
  getRun: () => run,
  createClient: (path, { restoreOptimizer }) => {
    console.log(`Creating a trainer from ${path}, ${restoreOptimizer ? "with" : "without"} its optimiser`)
    return { modelId: "run-2" }
  }
})
recovery.telemetry.attach("*", ({ name }) => console.log(name))

const { recovered } = await recovery.monitorRun("run-1")
run.corrupted = true

const { checkpoint, trainer } = await recovered()
console.log(`Recovered run-1 as ${trainer.modelId}, from ${checkpoint.tinkerPath}`)
await recovery.close()
