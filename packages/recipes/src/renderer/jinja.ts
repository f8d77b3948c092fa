import * as library from "@huggingface/jinja"

interface Node {
  readonly type?: string
  readonly value?: unknown
  readonly computed?: boolean
  readonly callee?: Node
  readonly object?: Node
  readonly property?: Node
  readonly operand?: Node
  readonly filter?: Node
  readonly args?: ReadonlyArray<Node>
}

interface Template {
  readonly parsed: object
  render(variables: Record<string, unknown>): string
}

const { Template }: { Template: new (source: string) => Template } = library

/** What Python's `strip` removes by default. JavaScript's `trim` differs on U+FEFF, U+0085 and the separators. */
const pythonSpace =
  "\t\n\v\f\r\x1c\x1d\x1e\x1f \x85\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a" +
  "\u2028\u2029\u202f\u205f\u3000"

const strip = (method: string, text: string | undefined = "", characters?: string | null): string => {
  const unwanted = characters ?? pythonSpace
  let [start, end] = [0, text.length]
  if (method !== "rstrip") while (start < end && unwanted.includes(text[start]!)) start++
  if (method !== "lstrip") while (end > start && unwanted.includes(text[end - 1]!)) end--
  return text.slice(start, end)
}

const call = (name: string, args: ReadonlyArray<Node | undefined>): object => ({
  type: "CallExpression",
  callee: { type: "Identifier", value: name },
  args
})

const replacementFor = ({ args = [], callee, filter, operand, type }: Node): object | undefined => {
  if (type === "FilterExpression" && filter?.value === "trim") {
    return call("tinkex_strip", [{ type: "StringLiteral", value: "strip" }, operand])
  }
  if (type !== "CallExpression") return undefined
  if (callee?.value === "strftime_now") return call("tinkex_now", args)
  const method = callee?.computed === false ? callee.property?.value : undefined
  if (method !== "strip" && method !== "lstrip" && method !== "rstrip") return undefined
  return call("tinkex_strip", [{ type: "StringLiteral", value: method }, callee?.object, ...args])
}

/** The library ignores the argument of `lstrip("\n")`, and so would eat the indentation of a Qwen3 reply. */
const redirectCalls = (node: unknown): void => {
  if (typeof node !== "object" || node === null) return
  for (const child of node instanceof Map ? node.values() : Object.values(node)) redirectCalls(child)
  Object.assign(node, replacementFor(node))
}

/** Compiles a chat template. Variables are data to it, and never run as code. Throws on bad syntax. */
export const compile = (source: string): ((variables: Record<string, unknown>) => string) => {
  const template = new Template(source)
  redirectCalls(template.parsed)
  // The date is read once, so that midnight cannot come between a prompt and its reply.
  const dates = new Map<string, string>()
  const now = (format: string): string => {
    const date = dates.get(format) ?? new Template("{{ strftime_now(format) }}").render({ format })
    dates.set(format, date)
    return date
  }
  return (variables) => template.render({ ...variables, tinkex_strip: strip, tinkex_now: now })
}
