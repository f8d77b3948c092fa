import { expect, it } from "@effect/vitest"
import { Dataset, loadTokenizer, Renderer } from "@tinkex/promise"

const tokenizer = await loadTokenizer("tinkex/tiny")
const renderer = await Renderer.make(tokenizer)
const messages = [
  { role: "user", content: "a" },
  { role: "assistant", content: "b" }
] as const

it.each<[string, string, (options: never) => unknown]>([
  ["cache_dir", "cacheDir", (options) => loadTokenizer("tinkex/tiny", options)],
  ["add_special_tokens", "addSpecialTokens", (options) => tokenizer.encode("a", options)],
  ["skip_special_tokens", "skipSpecialTokens", (options) => tokenizer.decode([1], options)],
  ["chat_template", "chatTemplate", (options) => Renderer.make(tokenizer, options)],
  ["train_on", "trainOn", (options) => renderer.data(messages, options)],
  ["Tools", "tools", (options) => renderer.prompt(messages.slice(0, 1), options)],
  ["skip_bad_rows", "skipBadRows", (options) => Dataset.fromIterable([{ text: "a" }], options)],
  ["max_problems", "maxProblems", (options) => Dataset.check("unread.jsonl", options)]
])("refuses %s, and names %s", async (written, meant, call) => {
  await expect(async () => call({ [written]: true } as never)).rejects.toThrow(`Write ${meant}`)
})

it("encodes as the callback of map", () => {
  expect(["a", "b"].map(tokenizer.encode as (text: string) => number[])).toEqual([[97], [98]])
})
