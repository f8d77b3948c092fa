import { availableParallelism } from "node:os"
import { defineConfig } from "vitest/config"
import projects from "../vitest.workspace.ts"

export default defineConfig({
  test: {
    projects,
    // Loading Effect anew for each file would cost more than the tests do.
    poolOptions: { forks: { isolate: false } },
    maxWorkers: Math.min(availableParallelism(), 8)
  }
})
