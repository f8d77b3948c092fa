/** Turns a compiled chat template into a `Format`. */
import { ValidationError } from "@tinkex/protocol/ValidationError"
import { messageOf } from "@tinkex/protocol/internal"
import { type Call, type Declaration, type Format, refuse, type Turn } from "./conversation.ts"
import { compactJson, type JsonObject, objectOf, pythonJson } from "./json.ts"
import { withToolCalls, withToolList, withToolResults } from "./plain.ts"
import { attempt, probe } from "./probe.ts"

/** A chat template, ready to run. */
export interface Template {
  /** The tokenizer's id, for error messages. */
  readonly id: string
  readonly source: string
  readonly render: (variables: Readonly<Record<string, unknown>>) => string
  readonly revision: 1 | 2
  /** Gives it null for the empty text of a reply that has calls or reasoning. */
  readonly omitsEmptyText?: boolean | undefined
}

/** The ways in which templates differ on what a tool call holds. */
interface CallStyle {
  /** DeepSeek's joins the arguments to a string, so it needs them as JSON text. */
  readonly textArguments: boolean
  /** Kimi's writes only a call's id, which must then name the function. */
  readonly namingIds: boolean
}

const styles: ReadonlyArray<CallStyle> = [
  { textArguments: false, namingIds: false },
  { textArguments: true, namingIds: false },
  { textArguments: false, namingIds: true },
  { textArguments: true, namingIds: true }
]

const namesItsTool = ({ id = "", name }: Call): boolean => /^(?:functions\.)?(.+):\d+$/.exec(id)?.[1] === name

/** Messages in the shape that `transformers` gives to templates. */
const shape = (turns: ReadonlyArray<Turn>, style: CallStyle, { omitsEmptyText, revision }: Template): object[] => {
  const ids = new Map<Call | string | undefined, string>()
  const withoutId: string[] = []
  let count = 0
  const idOf = (call: Call): string => {
    if (!style.namingIds) return call.id ?? `call_${count++}`
    const id = `functions.${call.name}:${count++}`
    return revision > 1 && namesItsTool(call) ? call.id! : id
  }
  const argumentText = revision > 1 ? pythonJson : compactJson
  return turns.map(({ answers, content, name, reasoning, role, toolCallId, toolCalls }) => {
    const calls = toolCalls?.map((call) => {
      const id = idOf(call)
      ids.set(call, id)
      if (call.id === undefined) withoutId.push(id)
      else ids.set(call.id, id)
      const args = style.textArguments ? argumentText(call.arguments) : call.arguments
      return { id, type: "function", function: { name: call.name, arguments: args } }
    })
    const answered = role === "tool" ? (ids.get(answers ?? toolCallId) ?? toolCallId ?? withoutId.shift()) : undefined
    return {
      role,
      content: omitsEmptyText && content === "" && (calls || reasoning) ? null : content,
      ...(reasoning && { reasoning_content: reasoning, thinking: reasoning }),
      ...(calls && { tool_calls: calls }),
      ...(answered && { tool_call_id: answered }),
      ...(name && { name })
    }
  })
}

/** The same object each time, so that the template's runtime converts it once. */
const shapedTools = new WeakMap<Declaration, JsonObject>()

const shapeTool = (tool: Declaration): JsonObject => {
  if (!shapedTools.has(tool)) shapedTools.set(tool, objectOf({ type: "function", function: objectOf({ ...tool }) }))
  return shapedTools.get(tool)!
}

const { answer, argument, call, question, reply, result, thought, tool, toolName } = probe

/** Whether the format writes all these words for the turns. `undefined` if it throws. */
const shows = (format: Format, turns: ReadonlyArray<Turn>, ...words: string[]): boolean | undefined => {
  const text = attempt(() => format(turns, undefined, false))
  return text === undefined ? undefined : words.every((word) => text.includes(word))
}

const showsSystem = (format: Format): boolean =>
  shows(format, [{ role: "system", content: answer }, question], answer) === true

/** The format of a template. Tools, calls and results that it has no place for are written as in the plain format. */
export const templateFormat = (template: Template, variables: Readonly<Record<string, unknown>>): Format => {
  const candidates = styles.map((style): Format => (turns, tools, open) => {
    try {
      const messages = shape(turns, style, template)
      const own = { messages, tools: tools?.map(shapeTool) ?? null, documents: null, add_generation_prompt: open }
      // A literal that starts with a spread and then adds keys would take a fifth of the rendering.
      return template.render(Object.assign({}, variables, own))
    } catch (cause) {
      const message = `The chat template of ${template.id} refused these messages: ${messageOf(cause)}`
      throw new ValidationError({ field: "messages", message, cause })
    }
  })
  const usual = candidates[0]!
  // A template that throws on calls has a form for them, so ours would train tokens that the model has never seen.
  const throwsOnCalls = template.revision > 1 && shows(usual, [question, call]) === undefined
  const native =
    candidates.find((candidate) => shows(candidate, [question, call], toolName, argument)) ??
    (throwsOnCalls && template.source.includes("tool_calls") ? usual : undefined)
  let format = native ?? withToolCalls(usual)
  // Likewise, if a template with its own calls throws on a result, the caller should see that error.
  const showsResult = shows(format, [question, call, result], answer)
  if (showsResult === false || (showsResult === undefined && native === undefined)) format = withToolResults(format)
  const listsTools = attempt(() => format([question], [tool], true))?.includes(toolName)
  return listsTools ? format : withToolList(format, showsSystem(format) ? "system" : "user")
}

/** Makes a format refuse the messages that it would leave out in silence. */
export const withoutLosses = (format: Format, { id, revision }: Template): Format => {
  const second = { id: "jklmnopqr", name: toolName, arguments: objectOf({ a: answer }) }
  const twoCalls = { ...call, toolCalls: [...(call.toolCalls ?? []), second] }
  const lateSystem: Turn[] = [question, reply, { role: "system", content: thought }, question]
  const loses = {
    system: !showsSystem(format),
    secondCall: shows(format, [question, twoCalls], answer) === false,
    lateSystem: revision > 1 && shows(format, lateSystem, thought) === false
  }
  if (!Object.values(loses).includes(true)) return format
  const problemOf = ({ role, toolCalls = [] }: Turn, index: number): string | undefined => {
    if (role === "system" && (loses.system || (loses.lateSystem && index > 0))) {
      const remedy = loses.system ? "Use a user's." : "Put its text in the first message, or use a user's."
      return `is a system message, which the chat template of ${id} leaves out. ${remedy}`
    }
    if (toolCalls.length > 1 && loses.secondCall) {
      return `has several tool calls, but the chat template of ${id} writes one. Split it.`
    }
    return undefined
  }
  return (turns, tools, open) => {
    const text = format(turns, tools, open)
    turns.forEach((turn, index) => {
      const problem = problemOf(turn, index)
      if (problem !== undefined) refuse(`messages[${index}]`, problem)
    })
    return text
  }
}
