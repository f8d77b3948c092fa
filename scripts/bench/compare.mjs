// The workloads that tinkex, the official SDK and the bare script all run.
import { median, printTable, verdict, withSpread } from "./report.mjs"

const samples = { promptLength: 512, maxTokens: 256 }
const sampling = { job: "sample", full: { ...samples, count: 2000 }, tiny: { ...samples, count: 20 } }
const batch = { count: 256, length: 2048, steps: 20 }
const tinyBatch = { count: 4, length: 64, steps: 2 }

/** `targets` are the most that tinkex may use of what Python uses. */
export const workloads = {
  start: {
    title: () => "Start, open a session, create a trainer, close",
    job: "start",
    full: {},
    tiny: {},
    targets: { "CPU, whole process": 0.25, "Peak memory, MiB": 1 }
  },
  samples: {
    ...sampling,
    title: ({ count }) => `${count} samples at once, 512 tokens in and 256 out`,
    targets: { "CPU, work alone": 0.25, "Peak memory, MiB": 1 }
  },
  http2: {
    ...sampling,
    title: ({ count }) => `${count} samples at once, over HTTP/2 with TLS and batched polling`,
    hosted: true,
    targets: { "CPU, work alone": 0.25, "Peak memory, MiB": 1 }
  },
  plain: {
    title: ({ count, length, steps }) =>
      `${steps} steps of ${count} data of ${length} tokens, from plain arrays and lists`,
    job: "train",
    full: batch,
    tiny: tinyBatch,
    targets: { "CPU, work alone": 0.33, "Peak memory, MiB": 1 }
  },
  typed: {
    title: ({ count, length, steps }) =>
      `${steps} steps of ${count} data of ${length} tokens, from typed arrays and numpy`,
    job: "train",
    full: { ...batch, typed: true },
    tiny: { ...tinyBatch, typed: true },
    targets: { "CPU, work alone": 0.42, "Peak memory, MiB": 1 }
  },
  first: {
    title: ({ count, length, steps }) =>
      `Only the first ${steps} steps of ${count} data of ${length} tokens, from plain arrays`,
    job: "train",
    full: { ...batch, steps: 3 },
    tiny: tinyBatch
  },
  step: {
    title: ({ steps }) => `${steps} tiny steps: forward-backward and optimiser step`,
    job: "train",
    full: { count: 1, length: 8, steps: 1000 },
    tiny: { count: 1, length: 8, steps: 5 },
    targets: { "CPU, work alone": 0.3, "Peak memory, MiB": 1.2 }
  },
  custom: {
    title: ({ count, steps }) => `${steps} steps of a custom loss on ${count} ragged data, beside PyTorch`,
    job: "custom",
    full: { ...batch, ragged: true },
    tiny: { ...tinyBatch, ragged: true }
  }
}

const figures = {
  "CPU, work alone": ({ work }) => work?.cpu,
  "Wall, work alone": ({ work }) => work?.wall,
  "CPU, whole process": ({ whole }) => whole.cpu,
  "Wall, whole process": ({ whole }) => whole.wall,
  "Peak memory, MiB": ({ whole }) => whole.memory
}

/** Throws unless `actual` has the expected values, give or take the relative `tolerance`. */
export const check = (what, actual, expected, tolerance = 0) => {
  for (const [key, value] of Object.entries(expected)) {
    const isClose = Math.abs(actual[key] - value) <= tolerance * Math.abs(value)
    if (!isClose) throw new Error(`${what}: ${key} is ${actual[key]}, and should be ${value}`)
  }
}

const expectedCounts = ({ hosted = false, job }, { count = 0, steps = 0 }) => ({
  samples: job === "sample" ? count : 0,
  data: count * steps * (job === "custom" ? 2 : 1),
  steps,
  finished: 1,
  batchedPolls: hosted
})

/** Runs each client once, in the given order. All must send the same data and get the same results as the bare one. */
export const runRound = async (rig, workload, size, clients) => {
  const round = {}
  for (const client of clients) round[client] = await rig.runJob(client, workload, size)
  // PyTorch computes the custom loss in float32.
  const tolerance = workload.job === "custom" ? 1e-4 : 0
  for (const [client, { received, results }] of Object.entries(round)) {
    check(`What ${client} sent`, received, expectedCounts(workload, size))
    check(`What ${client} sent`, received, round.bare.received, tolerance)
    check(`What ${client} got`, results, round.bare.results, tolerance)
  }
  return round
}

export const compare = async (rig, workload, { runs, tiny }) => {
  const clients = ["tinkex", "python", "bare"]
  const size = tiny ? workload.tiny : workload.full
  // Fills the file cache, and has Python compile its byte code.
  if (!tiny) await runRound(rig, workload, workload.tiny, clients)
  const rounds = []
  for (let run = 0; run < runs; run++) {
    const order = clients.map((_, i) => clients[(i + run) % clients.length])
    rounds.push(await runRound(rig, workload, size, order))
  }
  const rows = Object.entries(figures).flatMap(([name, read]) => {
    const [ours, python, bare] = clients.map((client) => rounds.map((round) => read(round[client])))
    if (ours[0] === undefined) return []
    const againstPython = verdict(median(ours) / median(python), tiny ? undefined : workload.targets?.[name])
    return [[name, ...[ours, python, bare].map(withSpread), againstPython, verdict(median(ours) / median(bare))]]
  })
  printTable(workload.title(size), ["", "tinkex", "Python", "bare Node", "÷ Python", "÷ bare"], rows)
}
