import { expect, it } from "@effect/vitest"
import { Effect, Logger, LogLevel } from "effect"
import { makeReporter } from "../../src/training/progress.ts"

it.effect("the result of the step before a paused one does not end the pause", () =>
  Effect.gen(function* () {
    const seen: Array<string> = []
    const { emit, observer } = yield* makeReporter(
      {
        baseModel: "m",
        outDir: "",
        onProgress: (event) => seen.push(event.type === "queue" ? event.state : `${event.step}`)
      },
      9
    )
    observer("training")!("paused_capacity", { queueState: "paused_capacity" })
    for (const step of [1, 2]) emit({ type: "step", step, loss: 1, tokens: 1, learningRate: 1 })
    expect(seen).toEqual(["paused_capacity", "1", "active", "2"])
  }).pipe(Logger.withMinimumLogLevel(LogLevel.None))
)
