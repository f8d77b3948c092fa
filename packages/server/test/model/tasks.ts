// Model-written keyword tasks: a word in a sentence decides a one-word answer.
import { TinyModel } from "@tinkex/protocol"
import { seededRandom } from "../../src/model/random.ts"

export interface Task {
  readonly system?: string
  readonly answers: Record<string, string>
  /** Each gap is filled by one of its choices, and `*` by the keyword. */
  readonly frames: readonly string[]
}

export const tasks = {
  sounds: {
    answers: { cat: "meow", dog: "woof", cow: "moo", duck: "quack" },
    frames: [
      "{What|Which} {sound|noise} does {the|a|my|that|our} * make{?| today?| at night?}",
      "{I saw|We met|She drew|He fed} {a|the|one} {big|small|old|happy} * {outside|at home|by the barn}.",
      "{The|A|Your} * {is|was} {hungry|here|sleeping|loud}{.|!| again.}"
    ]
  },
  tickets: {
    system: "You route support tickets for an online shop. Reply with the name of the right team and nothing else.",
    answers: { invoice: "billing", password: "security", parcel: "shipping", refund: "returns", crash: "engineering" },
    frames: [
      "{Hi,|Hello,|Urgent:|Sorry,} {I have a question about|please look into|can you check} {my|the|this} *{.|?| soon.}",
      "{My|The|Our} * {is a problem|needs attention|worries me|came up again} {today|this week|since Monday}.",
      "{Who handles|Tell me about|Nobody explained} {a|the} * {for my account|on order 1182|from last month}?"
    ]
  },
  colours: {
    answers: {
      banana: "yellow",
      cherry: "red",
      lime: "green",
      plum: "purple",
      carrot: "orange",
      coal: "black",
      snow: "white",
      sky: "blue"
    },
    frames: [
      "{Name|Give|Say|Tell me} the {colour|shade|hue} of {the|this|that|some} *{.|, please.| now.}",
      "* {is|was|seems} {on my mind|in the picture|what I painted|the next word}{.|!}",
      "{Yesterday|Today|Once} {I|we|they} {looked at|thought about|photographed} {the|some} * {for an hour|twice|again}."
    ]
  },
  reviews: {
    system: "Classify the review.",
    answers: { great: "positive", awful: "negative", okay: "neutral" },
    frames: [
      "{The|This|That} {film|meal|hotel|book|concert|service|phone} was *{.|!|, I think.|, to be honest.}",
      "{Honestly|Overall|Well}, {a|one} * {day|trip|evening|purchase} {for us|all round|in the end}.",
      "{My sister|Everyone|The critic} {called it|found it|said it was} * {last week|at first|on Friday}."
    ]
  }
} satisfies Record<string, Task>

export interface Row {
  readonly prompt: number[]
  readonly answer: string
}

/** Rows with different sentences, the keywords taking turns. */
export const rowsOf = (task: Task, count: number, seed: number): Row[] => {
  const random = seededRandom(seed, 0)
  const oneOf = (choices: readonly string[]) => choices[Math.floor(random() * choices.length)]!
  const pairs = Object.entries(task.answers)
  const system = task.system === undefined ? [] : [{ role: "system", content: task.system }]
  const rows = new Map<string, Row>()
  while (rows.size < count) {
    const [keyword, answer] = pairs[rows.size % pairs.length]!
    const content = oneOf(task.frames)
      .replace(/\{(.*?)\}/g, (_, choices: string) => oneOf(choices.split("|")))
      .replace("*", keyword)
    rows.set(content, { prompt: TinyModel.renderChat([...system, { role: "user", content }]), answer })
  }
  return [...rows.values()]
}
