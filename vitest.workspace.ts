import { fileURLToPath } from "node:url"
import type { TestProjectInlineConfiguration } from "vitest/config"

const fromRoot = (path: string): string => fileURLToPath(new URL(path, import.meta.url))

/** Finds the workspace packages as `paths` in tsconfig.base.json does. */
export const alias = [
  { find: /^@tinkex\/(\w+)$/, replacement: fromRoot("packages/$1/src/index.ts") },
  { find: /^@tinkex\/(\w+)\/(.+)$/, replacement: fromRoot("packages/$1/src/$2.ts") }
]

export const setupFiles = [fromRoot("scripts/vitest.setup.ts")]

const project = (name: string): TestProjectInlineConfiguration => ({
  root: fromRoot(`packages/${name}`),
  resolve: { alias },
  test: { name, include: ["test/**/*.test.ts"], setupFiles, testTimeout: 60_000, hookTimeout: 60_000 }
})

export default ["protocol", "sdk", "server", "testing", "recipes", "promise", "cli"].map(project)
