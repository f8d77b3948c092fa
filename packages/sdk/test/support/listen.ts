import { Effect } from "effect"
import type { AddressInfo, Server, Socket } from "node:net"

/** Listens on a free loopback port until the scope closes, and keeps count of the connections. */
export const listen = (server: Server) =>
  Effect.gen(function* () {
    const sockets = new Set<Socket>()
    let accepted = 0
    server.on("connection", (socket) => {
      accepted++
      sockets.add(socket)
      socket.on("error", () => {}).on("close", () => sockets.delete(socket))
    })
    yield* Effect.acquireRelease(
      Effect.async<void>((resume) => {
        server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }, () => resume(Effect.void))
      }),
      () =>
        Effect.sync(() => {
          server.close()
          for (const socket of sockets) socket.destroy()
        })
    )
    return {
      port: (server.address() as AddressInfo).port,
      /** The connections that are open now. */
      sockets,
      /** How many connections there have been. */
      accepted: () => accepted
    }
  })
