/** Reads what the user types, or what is piped in, a line at a time. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { createInterface } from "node:readline"
import type { Terminal } from "./Terminal.ts"

export interface Lines {
  /** Whether a person is typing. */
  readonly isInteractive: boolean
  /** The next line, or undefined at the end of the input. Ctrl-C interrupts the caller. */
  readonly ask: (prompt: string) => Effect.Effect<string | undefined>
  /** Waits for Ctrl-C, which the line editor takes as a key and not as a signal. */
  readonly ctrlC: Effect.Effect<void>
}

export const openLines = Effect.fnUntraced(function* (terminal: Terminal): Effect.fn.Return<Lines, never, Scope.Scope> {
  const input = terminal.streams.stdin()
  const output = terminal.streams.stderr
  const isInteractive = input.isTTY === true
  let isClosed = false
  const editor = yield* Effect.acquireRelease(
    Effect.sync(() =>
      createInterface({ input, output, terminal: isInteractive && terminal.isLive, crlfDelay: Infinity })
    ),
    (opened) => Effect.sync(() => opened.close())
  )
  editor.once("close", () => (isClosed = true))
  // Made at once, since it holds the lines that arrive before they are asked for.
  const lines = editor[Symbol.asyncIterator]()

  const ctrlC = Effect.async<void>((resume) => {
    const pressed = (): void => resume(Effect.void)
    editor.once("SIGINT", pressed)
    return Effect.sync(() => editor.off("SIGINT", pressed))
  })
  const next = Effect.promise(async () => {
    const line = await lines.next()
    return line.done ? undefined : line.value.replace(/^\uFEFF/, "")
  })

  const ask = Effect.fnUntraced(function* (prompt: string) {
    editor.setPrompt(prompt)
    if (isClosed) output.write(prompt)
    else editor.prompt()
    const typed = yield* Effect.raceFirst(next, Effect.as(ctrlC, null))
    // Only a line that was typed has been echoed with its end.
    if (prompt !== "" && !(isInteractive && typeof typed === "string")) output.write("\n")
    return typed === null ? yield* Effect.interrupt : typed
  })
  return { isInteractive, ask, ctrlC }
})
