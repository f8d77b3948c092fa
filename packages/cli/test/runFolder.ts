import { mkdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"

export const hostile = `</title><img src=x onerror="document.title='run'">\u001b[2J`

/** Writes an RL run of 100 steps that has come to step 40, with markup in every name and a half-written last line. */
export const writeRunInProgress = (dir: string): string => {
  const metrics = Array.from({ length: 40 }, (_, index) => ({
    step: index + 1,
    loss: -index / 100,
    reward: index / 50,
    tokens: 10,
    learning_rate: 0.01,
    ...(index === 0 && { initial: { held_out_reward: 0.05 } }),
    ...(index % 10 === 9 && { held_out_reward: index / 60 })
  }))
  const run = {
    format_version: 1,
    recipe: "rl",
    tinkex_version: "0.1.0",
    created_at: hostile,
    server: hostile,
    settings: { base_model: hostile, steps: 100, [hostile]: hostile },
    data: { source: hostile, rows: 8, hash: hostile, held_out_rows: 2 }
  }
  const checkpoint = {
    step: 20,
    kind: hostile,
    state_path: hostile,
    sampler_path: { markup: hostile },
    saved_at: hostile,
    expires_at: "2020-01-01T00:00:00Z"
  }
  mkdirSync(dir, { recursive: true })
  writeFileSync(join(dir, "run.json"), JSON.stringify(run))
  writeFileSync(join(dir, "metrics.jsonl"), `${metrics.map((line) => JSON.stringify(line)).join("\n")}\n{"step":41,"lo`)
  writeFileSync(join(dir, "checkpoints.jsonl"), `${JSON.stringify(checkpoint)}\n`)
  return dir
}
