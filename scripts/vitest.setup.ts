import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll } from "vitest"

// The developer's own keys, proxies and folders must not reach a test, or a process that a test starts.
const personal =
  /^(TINKER_|TINKEX_|CLOUDFLARE_ACCESS_|HF_|HUGGING_FACE_|XDG_|(HTTPS?|ALL|NO)_PROXY$|(NO|FORCE)_COLOR$)/i
for (const name of Object.keys(process.env)) if (personal.test(name)) delete process.env[name]

const home = mkdtempSync(join(tmpdir(), "tinkex-test-home-"))
process.env["HOME"] = home
process.env["USERPROFILE"] = home
// A test that forgets to name its server fails here, and never reaches the hosted service or the hub.
process.env["TINKER_BASE_URL"] = "unset://name-a-local-server"
process.env["HF_ENDPOINT"] = "unset://name-a-local-hub"

afterAll(() => rmSync(home, { recursive: true, force: true }))
