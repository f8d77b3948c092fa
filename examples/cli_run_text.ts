// Calls the command line from code. `run` gives an exit code, and never ends the process.
import { run } from "tinkex/cli"

// With a key this runs on the service. Without one, --local runs it on the embedded server.
const local = !process.env.TINKER_API_KEY
if (local) console.log("No TINKER_API_KEY is set, so this runs on the embedded server.")
const baseModel = process.env.TINKER_BASE_MODEL ?? (local ? "tinkex/tiny" : "Qwen/Qwen3-8B")

const { exitCode } = await run([
  "run",
  `--base-model=${baseModel}`,
  `--prompt=${process.env.TINKER_PROMPT ?? "Hello from tinkex!"}`,
  `--max-tokens=${process.env.TINKER_MAX_TOKENS ?? 64}`,
  `--temperature=${process.env.TINKER_TEMPERATURE ?? 0.7}`,
  `--num-samples=${process.env.TINKER_NUM_SAMPLES ?? 1}`,
  `--timeout=${process.env.TINKER_SAMPLE_TIMEOUT ?? 30_000}`,
  ...(local ? ["--local"] : [])
])
process.exitCode = exitCode
