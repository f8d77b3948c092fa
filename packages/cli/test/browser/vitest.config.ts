import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"
import { alias, setupFiles } from "../../../../vitest.workspace.ts"

export default defineConfig({
  root: fileURLToPath(new URL(".", import.meta.url)),
  cacheDir: fileURLToPath(new URL("../../../../node_modules/.vite", import.meta.url)),
  resolve: { alias },
  test: { name: "browser", include: ["*.browser.ts"], setupFiles, testTimeout: 180_000 }
})
