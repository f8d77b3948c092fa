/** Makes requests and never closes its pools. It must wait for each reply, and then exit by itself. */
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import { makeNetwork } from "../../src/core/config/network.ts"
import * as HttpPool from "../../src/transport/HttpPool.ts"

const job: { ca: string; proxy: string; direct: Array<string> } = JSON.parse(process.argv[2]!)
const base = { method: "GET", headers: {}, pool: "default", timeout: 600_000 } as const

const program = Effect.gen(function* () {
  for (const proxy of [undefined, job.proxy]) {
    const pool = yield* HttpPool.make(yield* makeNetwork({ baseUrl: job.direct[0], ca: job.ca, proxy }))
    for (const url of job.direct) {
      const abandoned = yield* Effect.fork(pool.request({ ...base, url: `${url}/never` }))
      console.log(Buffer.from((yield* pool.request({ ...base, url })).body).toString())
      yield* abandoned.interruptAsFork(abandoned.id())
    }
  }
})

await Effect.runPromise(Scope.extend(program, Effect.runSync(Scope.make())))
