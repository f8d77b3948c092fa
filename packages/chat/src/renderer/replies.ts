/** Finds what a model should write for a reply: the part of the whole conversation that follows the prompt. */
import { ValidationError } from "@tinkex/protocol/ValidationError"
import type { Declaration, Turn } from "./conversation.ts"
import { endingsOf } from "./endings.ts"
import { attempt, probe } from "./probe.ts"
import type { Setup } from "./setup.ts"

/** The prompt for one reply, and what the model should then write, through its stop token. Both are markup. */
export interface Written {
  readonly prompt: string
  readonly completion: string
}

/** How a format writes the assistant's replies. */
export interface Replies {
  readonly stopTokens: ReadonlyArray<number>
  /** False if the prompt leaves no room for reasoning, so that it is not trained. */
  readonly thinks: boolean
  readonly split: (history: ReadonlyArray<Turn>, reply: Turn, tools: ReadonlyArray<Declaration> | undefined) => Written
}

/** The reasoning tags at the end of a prompt, with which it turns thinking on or off. */
const openingOf = (prompt: string): string => /(<think>\s*)?(<\/think>\s*)?$/.exec(prompt.slice(-32))?.[0] ?? ""

/** Makes a reply continue from its prompt's opening, where the template wrote it as a turn of the history. */
const continueOpening = (opening: string, written: string, reasoning: string | undefined, isKnown: boolean): string => {
  const [padded, tags] = /^((?:<think>[^]*?)?<\/think>)\n*/.exec(written) ?? []
  // Where the format puts no newline by its tags, one that follows them is the answer's own.
  const block = isKnown && !(opening || tags)?.includes("\n") ? tags : padded
  const answer = written.slice(block?.length ?? 0)
  if (opening.includes("</think>")) return answer
  const gap = (opening || (block ?? "\n")).includes("\n") ? "\n" : ""
  const space = opening === "" && answer.startsWith(" ") && !isKnown ? " " : ""
  const start = opening === "" ? `${space}<think>${gap}` : ""
  return `${start}${reasoning ?? ""}${gap}</think>${gap}${gap}${answer.slice(space.length)}`
}

/** Learns how a format writes replies. Throws `ValidationError` if it cannot show or end one. */
export const repliesOf = (setup: Setup): Replies => {
  const { family, format, markup, revision, tokenizer, variables } = setup
  const { question, thought } = probe
  const endings = endingsOf(setup)
  const stopTokens = [...new Set(endings)]
  const isOff = (opening: string): boolean => family?.thinks?.(variables) === false || opening.includes("</think>")

  const showsReasoning = (reply: Turn): boolean =>
    attempt(() => format([question, { ...reply, reasoning: thought }], undefined, false))?.includes(thought) ?? false
  const shown = { withAnswer: showsReasoning(probe.reply), withCall: showsReasoning(probe.call) }

  const split: Replies["split"] = (history, given, tools) => {
    const prompt = format(history, tools, true)
    const opening = openingOf(prompt)
    const base = prompt.slice(0, prompt.length - opening.length)

    /** For a template that rewrites earlier turns once the reply is there: finds the header of the last turn. */
    const startIn = (whole: string, reply: Turn): number => {
      const header = base.slice(markup.controlsIn(base).at(-1)?.start ?? 0)
      const bare = reply.reasoning ? format([...history, { ...reply, reasoning: undefined }], tools, false) : whole
      const start = bare.lastIndexOf(header) + header.length
      if (bare.includes(header) && whole.startsWith(bare.slice(0, start))) return start
      const message =
        `The chat template of ${tokenizer.id} writes messages[${history.length}] in a way that does not follow from ` +
        "its own prompt, so it cannot be trained on. Pass another chatTemplate."
      throw new ValidationError({ field: "messages", message })
    }
    const write = (reply: Turn): string => {
      const whole = format([...history, reply], tools, false)
      const written = whole.slice(whole.startsWith(base) ? base.length : startIn(whole, reply))
      const isShown = reply.reasoning === undefined || (reply.toolCalls ? shown.withCall : shown.withAnswer)
      if (isShown && written.startsWith(opening)) return written.slice(opening.length)
      return continueOpening(opening, written, reply.reasoning, family !== undefined)
    }

    const written =
      revision > 1 && isOff(opening)
        ? write({ ...given, reasoning: undefined })
        : (family?.completion?.(given, write, opening !== "") ?? write(given))
    const stops = markup.controlsIn(written).filter((control) => stopTokens.includes(control.id))
    // Where a reply may go on after a stop token, each of its calls ends with one.
    const stop = stops.at(family?.framing?.resumes ? -1 : 0)
    const ending = markup.spell(endings[given.toolCalls ? 1 : 0]) ?? ""
    return { prompt, completion: stop ? written.slice(0, stop.end) : written + ending }
  }

  return { stopTokens, thinks: !isOff(openingOf(format([question], undefined, true))), split }
}
