import * as LocalServer from "@tinkex/server/LocalServer"
import * as Effect from "effect/Effect"
import type { Command } from "../command.ts"
import { localDataDir } from "../connection.ts"
import { shellCommand } from "../terminal/format.ts"

interface Flags {
  readonly port: number
  readonly host: string
  readonly apiKey?: string
  readonly dataDir?: string
  readonly inMemory?: boolean
}

export const serve: Command<Flags> = Effect.fnUntraced(function* (flags, terminal) {
  const { port, host, apiKey } = flags
  const dataDir = flags.inMemory ? undefined : (flags.dataDir ?? localDataDir(terminal))
  const server = yield* LocalServer.make({ port, host, apiKey, dataDir, history: 0 })
  terminal.print(server.baseUrl)
  terminal.tell(`The embedded server is running, with its data in ${dataDir ?? "memory"}. Ctrl-C stops it. To use it:`)
  const key = apiKey === undefined ? server.apiKey : "<your key>"
  terminal.tell(`  export TINKER_BASE_URL=${shellCommand([server.baseUrl])} TINKER_API_KEY=${key}`)
  return yield* Effect.never
})
