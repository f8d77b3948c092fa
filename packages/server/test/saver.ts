/** A child process that keeps replacing a checkpoint, and is killed at a chosen file operation of its last save. */
import fs from "node:fs"
import { syncBuiltinESMExports } from "node:module"
import * as Effect from "effect/Effect"
import * as Backend from "../src/Backend.ts"
import { clientOf } from "./support.ts"

const [dataDir, fatalCall, fatalCount] = process.argv.slice(2) as [string, "writeFileSync" | "rmSync", string]

const dieAtWrite = () => {
  const original = fs[fatalCall] as (...parameters: unknown[]) => void
  let count = 0
  fs[fatalCall] = (...parameters: unknown[]) => {
    if (++count < Number(fatalCount)) return original(...parameters)
    const [file, content] = parameters
    if (content instanceof Uint8Array) original(file, content.subarray(0, content.length >> 1))
    process.kill(process.pid, "SIGKILL")
  }
  syncBuiltinESMExports()
}

const program = Effect.gen(function* () {
  const { handle, inspection } = yield* Backend.make({ dataDir })
  const trainer = yield* (yield* clientOf(handle).session()).trainer()
  for (let step = 0; step < 20; step++) yield* trainer.next("save_weights", { path: "latest", overwrite: true })
  const { path } = yield* trainer.next("save_weights", { path: "latest", overwrite: true })
  yield* trainer.step
  fs.writeSync(
    1,
    JSON.stringify({ path, before: inspection.weightsHash(path), after: inspection.weightsHash(trainer.id) })
  )
  dieAtWrite()
  yield* trainer.next("save_weights", { path: "latest", overwrite: true })
})

await Effect.runPromise(Effect.scoped(program))
