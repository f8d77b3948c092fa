import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Logger from "effect/Logger"
import * as Scope from "effect/Scope"
import * as LocalServer from "./LocalServer.ts"

/** How to run the embedded server. */
export type ServerOptions = LocalServer.Options

/** A running embedded server. It keeps the process alive until it is closed. */
export interface RunningServer extends LocalServer.Service, AsyncDisposable {
  /** Stops the server at once, and ends the requests that are open. It may be called again. */
  readonly close: () => Promise<void>
}

const toStderr = Logger.replace(
  Logger.defaultLogger,
  Logger.make(({ message, cause }) => {
    const parts: unknown[] = [message, Cause.isEmpty(cause) ? [] : Cause.pretty(cause)].flat()
    process.stderr.write(`Warning: ${parts.join(" ")}\n`)
  })
)

/** Starts the embedded server, or rejects with a `ServerError`. Warnings go to stderr, unless `onWarning` is given. */
export const startServer = async (options?: ServerOptions): Promise<RunningServer> => {
  const scope = Effect.runSync(Scope.make())
  let closing: Promise<void> | undefined
  const close = (): Promise<void> =>
    (closing ??= Effect.runPromise(Effect.provide(Scope.close(scope, Exit.void), toStderr)))
  const exit = await Effect.runPromiseExit(Effect.provide(Scope.extend(LocalServer.make(options), scope), toStderr))
  if (Exit.isSuccess(exit)) return { ...exit.value, close, [Symbol.asyncDispose]: close }
  await close()
  throw Cause.squash(exit.cause)
}
