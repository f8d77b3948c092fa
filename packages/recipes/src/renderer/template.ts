import { ValidationError } from "@tinkex/protocol/ValidationError"
import { messageOf } from "@tinkex/sdk/core/errors"
import type { Message } from "../Message.ts"
import { type Format, withToolCalls, withToolList } from "./plain.ts"
import { attempt, probe } from "./probe.ts"

/** The ways in which templates differ on what a tool call holds. */
interface CallStyle {
  /** DeepSeek's joins the arguments to a string, so it needs them as JSON text. */
  readonly textArguments: boolean
  /** Kimi's writes only a call's id, which must then name the function. */
  readonly namingIds: boolean
}

/** Messages in the shape that `transformers` gives to templates. */
const shape = (messages: ReadonlyArray<Message>, style: CallStyle): object[] => {
  const renamed = new Map<string | undefined, string>()
  const unanswered: string[] = []
  let count = 0
  return messages.map(({ content, name, reasoning, role, toolCallId, toolCalls }) => {
    const calls = toolCalls?.map((call) => {
      const id = style.namingIds ? `functions.${call.name}:${count++}` : (call.id ?? `call_${count++}`)
      if (call.id === undefined) unanswered.push(id)
      else renamed.set(call.id, id)
      const args = style.textArguments ? JSON.stringify(call.arguments) : call.arguments
      return { id, type: "function", function: { name: call.name, arguments: args } }
    })
    const answered = role === "tool" ? (renamed.get(toolCallId) ?? toolCallId ?? unanswered.shift()) : undefined
    return {
      role,
      content,
      ...(reasoning && { reasoning_content: reasoning, thinking: reasoning }),
      ...(calls && { tool_calls: calls }),
      ...(answered && { tool_call_id: answered }),
      ...(name && { name })
    }
  })
}

const styles: ReadonlyArray<CallStyle> = [
  { textArguments: false, namingIds: false },
  { textArguments: true, namingIds: false },
  { textArguments: false, namingIds: true },
  { textArguments: true, namingIds: true }
]

/** The format of a compiled chat template. What it has no place for is written as in the plain format. */
export const templateFormat = (
  id: string,
  render: (variables: Record<string, unknown>) => string,
  variables: Readonly<Record<string, unknown>>
): Format => {
  const formatIn =
    (style: CallStyle): Format =>
    (messages, tools, open) => {
      try {
        return render({
          ...variables,
          messages: shape(messages, style),
          tools: tools?.map((tool) => ({ type: "function", function: tool })) ?? null,
          add_generation_prompt: open
        })
      } catch (cause) {
        const message = `The chat template of ${id} refused these messages: ${messageOf(cause)}`
        throw new ValidationError({ field: "messages", message, cause })
      }
    }
  const native = styles.map(formatIn).find((format) => {
    const text = attempt(() => format([probe.question, probe.call], undefined, false)) ?? ""
    return text.includes(probe.toolName) && text.includes(probe.argument)
  })
  const format = native ?? withToolCalls(formatIn({ textArguments: false, namingIds: false }))
  const listsTools = attempt(() => format([probe.question], [probe.tool], true))?.includes(probe.toolName)
  return listsTools ? format : withToolList(format)
}
