// Gives the command line a prompt in a file, and reads its JSON from another.
// The prompt is TINKER_PROMPT_TOKENS, token ids such as 1,2,3, or else the text of TINKER_PROMPT.
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { run } from "tinkex/cli"

const tokens = process.env.TINKER_PROMPT_TOKENS?.match(/\d+/g)?.map(Number)
const prompt = tokens ? JSON.stringify(tokens) : (process.env.TINKER_PROMPT ?? "Hello from a prompt file")

// With a key this runs on the service. Without one, --local runs it on the embedded server.
const local = !process.env.TINKER_API_KEY
if (local) console.log("No TINKER_API_KEY is set, so this runs on the embedded server.")
const baseModel = process.env.TINKER_BASE_MODEL ?? (local ? "tinkex/tiny" : "Qwen/Qwen3-8B")

const folder = await mkdtemp(join(tmpdir(), "tinkex-example-"))
try {
  const [promptFile, outputFile] = [join(folder, "prompt.txt"), join(folder, "response.json")]
  await writeFile(promptFile, prompt)
  const args = ["run", "--base-model", baseModel, "--prompt-file", promptFile, "--max-tokens", "8"]
  const { exitCode } = await run([...args, "--json", "--output", outputFile, ...(local ? ["--local"] : [])])
  if (exitCode === 0) console.log(await readFile(outputFile, "utf8"))
  process.exitCode = exitCode
} finally {
  await rm(folder, { recursive: true })
}
