import * as Datum from "@tinkex/protocol/Datum"
import { messageOf } from "@tinkex/protocol/internal"
import { ValidationError } from "@tinkex/protocol/ValidationError"
import { checkOptionNames, checkOptions } from "@tinkex/sdk/core/Validate"
import { mostTokensIn } from "@tinkex/sdk/internal"
import * as Tokenizer from "@tinkex/sdk/tokenizer/Tokenizer"
import * as Effect from "effect/Effect"
import type { Message, Tool } from "./Message.ts"
import { continuationOf, continuations } from "./renderer/continuation.ts"
import { declarationsOf, refuse, type Turn, turnsOf } from "./renderer/conversation.ts"
import { isBaseModel } from "./renderer/families.ts"
import { startsWith } from "./renderer/markup.ts"
import { notesOf } from "./renderer/notes.ts"
import { parsersOf } from "./renderer/parse/language.ts"
import type { Reply } from "./renderer/parse/output.ts"
import type { Parser } from "./renderer/parse/parser.ts"
import { nextQuestion } from "./renderer/plain.ts"
import { type Fits, quickChecks } from "./renderer/quickCheck.ts"
import { repliesOf, type Written } from "./renderer/replies.ts"
import { withResultsInOrder } from "./renderer/results.ts"
import { type Choice, ignoresThinking, setupOf } from "./renderer/setup.ts"

export type { Piece, Reply } from "./renderer/parse/output.ts"
export type { Parser } from "./renderer/parse/parser.ts"

/** Which format a renderer writes. */
export interface Options {
  /**
   * The model's name. A Base model gets the plain format, even if its tokenizer has a template.
   * @default the tokenizer's id
   */
  readonly baseModel?: string | undefined
  /**
   * A chat template in Jinja, or `null` for the plain format.
   * @default the tokenizer's template, else the model's built-in format, else the plain format
   */
  readonly chatTemplate?: string | null | undefined
  /**
   * Turns reasoning on or off, for a model that has such a switch.
   * @default the model's own choice
   */
  readonly thinking?: boolean | undefined
  /**
   * How much the model reasons, as one of its own levels, such as `"low"`. Refused if the model has no such level.
   * @default the model's own choice
   */
  readonly effort?: string | number | undefined
  /** More variables for the template, such as `preserve_thinking` or `date_string`. They are not escaped. */
  readonly variables?: Readonly<Record<string, unknown>> | undefined
  /**
   * The date for a template that prints one, as gpt-oss's does.
   * @default when the renderer is made
   */
  readonly date?: Date | undefined
  /**
   * 1 follows the template alone, without our corrections for each family, for weights that were trained that way.
   * @default 2
   */
  readonly revision?: 1 | 2 | undefined
}

/** What a conversation may use. */
export interface PromptOptions {
  /** The tools that the model may call. */
  readonly tools?: ReadonlyArray<Tool> | undefined
}

/** Which replies of a conversation are trained on. */
export interface DatumOptions extends PromptOptions {
  /**
   * Whether every reply of the assistant is trained on, or only the last. Replies with `weight: 0` do not count.
   * @default "all"
   */
  readonly trainOn?: "all" | "last" | undefined
}

/** What a reply was sampled with. */
export interface ParseOptions extends PromptOptions {
  /** The prompt's tokens. Without them, a parser for DeepSeek V3.1 holds a reply back until its reasoning ends. */
  readonly prompt?: ArrayLike<number> | undefined
}

/** Turns conversations into one model's tokens, and back. Its functions throw `ValidationError` on bad input. */
export interface Renderer {
  readonly tokenizer: Tokenizer.Tokenizer
  /** The template in use. `undefined` for the plain format and the built-in ones. */
  readonly chatTemplate: string | undefined
  /** The tokens that end a reply. */
  readonly stopTokens: ReadonlyArray<number>
  /** What to pass as `samplingParams.stop`: `stopTokens`, or for a Base model the text that starts the next question. */
  readonly stop: ReadonlyArray<number> | ReadonlyArray<string>
  /** The tokens to sample the assistant's next reply from. */
  readonly prompt: (messages: ReadonlyArray<Message>, options?: PromptOptions) => number[]
  /**
   * Data for `cross_entropy` that weight only the assistant's replies, each with its stop token. What comes before a
   * trained reply always equals its `prompt`, so a template that rewrites earlier turns gives more than one datum.
   */
  readonly data: (messages: ReadonlyArray<Message>, options?: DatumOptions) => Datum.Datum[]
  /** The one datum of `data`. Throws if there would be more, which never happens with `trainOn: "last"`. */
  readonly datum: (messages: ReadonlyArray<Message>, options?: DatumOptions) => Datum.Datum
  /** The prompt and the tokens of the last reply that is trained on, for a loss that needs them apart. */
  readonly lastReply: (
    messages: ReadonlyArray<Message>,
    options?: PromptOptions
  ) => { readonly prompt: number[]; readonly completion: number[] }
  /** Separates the reasoning, the answer and the tool calls of a sampled reply. */
  readonly parse: (tokens: ArrayLike<number>, options?: ParseOptions) => Reply
  /** Does the same as the tokens arrive. */
  readonly parser: (options?: ParseOptions) => Parser
  /** What this format leaves out of a conversation, changes in it or cannot parse, as sentences for the user. */
  readonly notes: (messages: ReadonlyArray<Message>, options?: PromptOptions) => string[]
}

/** One object may serve for the prompt, the data and the notes. */
const callOptions = ["tools", "trainOn"]

const rendererOf = (tokenizer: Tokenizer.Tokenizer, choice: Choice, baseModel: string | undefined): Renderer => {
  const setup = setupOf(tokenizer, choice)
  const { format, markup } = setup
  const replies = repliesOf(setup)
  const startParser = parsersOf(setup, replies, baseModel !== undefined)

  const check = (messages: ReadonlyArray<Message>): Turn[] => {
    const turns = turnsOf(messages, markup.escape)
    return choice.revision > 1 && turns.some(({ role }) => role === "tool") ? withResultsInOrder(turns) : turns
  }

  const writtenIn = (input: ReadonlyArray<Message>, options: DatumOptions): Array<Written> => {
    checkOptionNames("The call", options, callOptions)
    const { trainOn = "all" } = options
    if (trainOn !== "all" && trainOn !== "last") refuse("trainOn", 'must be "all" or "last".')
    const turns = check(input)
    const tools = declarationsOf(options.tools, markup.escape)
    // An opening greeting has no prompt, so it is only context.
    const all = turns.flatMap(({ role }, index) => (role === "assistant" && index > 0 ? index : []))
    if (all.length === 0) refuse("messages", "has no reply to train on. Add an assistant message after a prompt.")
    const trained = all.filter((index) => turns[index]!.weight !== 0)
    if (trained.length === 0) refuse("messages", "has no reply to train on, since each has weight 0.")
    return trained
      .slice(trainOn === "last" ? -1 : 0)
      .map((index) => replies.split(turns.slice(0, index), turns[index]!, tools))
  }

  const encoded = ({ completion, prompt }: Written): ReturnType<Renderer["lastReply"]> => ({
    prompt: markup.encode(prompt),
    completion: markup.encodeAfter(prompt, completion)
  })

  const repliesIn = (input: ReadonlyArray<Message>, options: DatumOptions): Array<ReturnType<typeof encoded>> =>
    writtenIn(input, options).map(encoded)

  const fits: Fits = (messages, options, limit) =>
    writtenIn(messages, options).every((written) => {
      const most = mostTokensIn(tokenizer, written.prompt) + mostTokensIn(tokenizer, written.completion)
      if (most === Infinity) return false
      if (most <= limit) return true
      const { completion, prompt } = encoded(written)
      return prompt.length + completion.length <= limit
    })

  const data: Renderer["data"] = (messages, options = {}) => {
    const sequences: Array<{ tokens: number[]; weights: number[] }> = []
    for (const { completion, prompt } of repliesIn(messages, options)) {
      const last = sequences.at(-1)
      const earlier = last && startsWith(prompt, last.tokens) ? sequences.pop()?.weights : undefined
      const tokens = prompt.concat(completion)
      sequences.push({ tokens, weights: tokens.map((_, at) => earlier?.[at] ?? (at < prompt.length ? 0 : 1)) })
    }
    return sequences.map((sequence) => Datum.fromTokens(sequence))
  }

  const parser: Renderer["parser"] = (options) => {
    checkOptionNames("The parser", options, [...callOptions, "prompt"])
    return startParser(options?.tools, options?.prompt)
  }
  const parse: Renderer["parse"] = (tokens, options) => {
    const { end, push } = parser(options)
    push(tokens)
    return end().reply
  }

  const always = [
    baseModel && `${baseModel} is a Base model, so conversations are written as plain "User:" and "Assistant:" turns.`,
    ignoresThinking(setup, choice) && `The chat format of ${tokenizer.id} has no switch for thinking, so it is ignored.`
  ]
  const notes = notesOf(setup, replies, {
    always: always.filter((note) => typeof note === "string"),
    hasTemplate: choice.template !== undefined,
    findsCall: (completion) => parse(markup.encode(completion)).toolCalls.length > 0
  })

  const renderer: Renderer = {
    tokenizer,
    chatTemplate: choice.template?.source,
    stopTokens: replies.stopTokens,
    stop: baseModel === undefined ? replies.stopTokens : [nextQuestion],
    prompt: (messages, options) => {
      checkOptionNames("prompt", options, callOptions)
      const tools = declarationsOf(options?.tools, markup.escape)
      return markup.encode(format(check(messages), tools, true))
    },
    data,
    datum: (messages, options) => {
      const all = data(messages, options)
      if (all.length === 1) return all[0]!
      const message =
        `The chat template of ${tokenizer.id} rewrites a reply once the conversation goes on, so these messages make ` +
        `${all.length} datums. Use data() to get them all, or trainOn: "last".`
      throw new ValidationError({ field: "trainOn", message })
    },
    lastReply: (messages, options) => repliesIn(messages, { ...options, trainOn: "last" })[0]!,
    parse,
    parser,
    notes: (messages, options) => {
      checkOptionNames("notes", options, callOptions)
      if (!Array.isArray(messages)) refuse("messages", "must be an array.")
      return notes(messages, options?.tools)
    }
  }
  if (mostTokensIn(tokenizer, "a") < Infinity) quickChecks.set(renderer, fits)
  continuations.set(renderer, continuationOf(setup, replies, check))
  return renderer
}

const checkSettings = (options: Options): void => {
  const names = ["baseModel", "chatTemplate", "thinking", "effort", "variables", "date", "revision"]
  checkOptions("renderer", options, names)
  const { baseModel = "", date = new Date(0), revision = 2 } = options
  if (typeof baseModel !== "string") refuse("baseModel", "must be a string.")
  if (!(date instanceof Date) || Number.isNaN(date.getTime())) refuse("date", "must be a valid Date.")
  if (revision !== 1 && revision !== 2) refuse("revision", "must be 1 or 2.")
}

const checking = <A>(run: () => A): Effect.Effect<A, ValidationError> =>
  Effect.try({
    try: run,
    catch: (cause) => {
      if (cause instanceof ValidationError) return cause
      const message = `Could not read the chat template: ${messageOf(cause)}. Pass another as chatTemplate.`
      return new ValidationError({ field: "chatTemplate", message, cause })
    }
  })

/** Makes a renderer that writes the format that the model was trained on. */
export const make = (source: Tokenizer.Custom, options: Options = {}): Effect.Effect<Renderer, ValidationError> =>
  Effect.gen(function* () {
    const tokenizer = yield* checking(() => (checkSettings(options), Tokenizer.from(source)))
    const { baseModel = tokenizer.id, chatTemplate, date = new Date(), effort, revision = 2, thinking } = options
    const isBase = revision > 1 && typeof chatTemplate !== "string" && isBaseModel(baseModel)
    const isPlain = isBase || chatTemplate === null
    const text = isPlain ? undefined : (chatTemplate ?? tokenizer.chatTemplate)
    const jinja = text === undefined ? undefined : yield* Effect.promise(() => import("./renderer/jinja/compile.ts"))
    return yield* checking(() => {
      const template = jinja && { source: text!, render: jinja.compile(text!, { date, pythonValues: revision > 1 }) }
      const choice = { template, isPlain, thinking, effort, variables: options.variables, revision }
      return rendererOf(tokenizer, choice, isBase ? baseModel : undefined)
    })
  })
