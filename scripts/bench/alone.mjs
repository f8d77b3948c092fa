// The measurements that need no peer: growth, the heap, idle cycles and the command's start-up.
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { check, runRound, workloads } from "./compare.mjs"
import { median, printTable, verdict, withSpread } from "./report.mjs"
import { pathOf } from "./rig.mjs"

export const growth = async (rig, { runs, tiny }) => {
  const rows = []
  for (const name of ["samples", "plain"]) {
    const workload = workloads[name]
    const size = tiny ? workload.tiny : workload.full
    const sizes = [size, { ...size, count: size.count * 10 }]
    const jobs = [[], []]
    for (let run = 0; run < Math.min(runs, 3); run++) {
      for (const [i, size] of sizes.entries()) {
        jobs[i].push((await runRound(rig, workload, size, ["tinkex", "bare"])).tinkex)
      }
    }
    const times = jobs.map((list) => list.map(({ work }) => work.cpu))
    const peaks = jobs.map((list) => median(list.map(({ whole }) => whole.memory)).toFixed(0))
    const ratio = verdict(median(times[1]) / median(times[0]), tiny ? undefined : 12)
    rows.push([`${name}: ${sizes[0].count} to ${sizes[1].count}`, ...times.map(withSpread), ratio, peaks.join(" to ")])
  }
  printTable("Growth: CPU of the work alone", ["", "once", "ten times", "ratio", "Peak MiB"], rows)
}

export const heap = async (rig, { tiny }) => {
  const size = tiny ? { steps: 100, samplers: 10 } : { steps: 50_000, samplers: 5000 }
  const { received, results } = await rig.runJob("tinkex", { job: "heap", nodeOptions: ["--expose-gc"] }, size)
  check("What tinkex sent", received, { data: size.steps, steps: size.steps, samples: size.samplers })
  const rows = Object.entries(results).map(([name, readings]) => [
    `${size[name]} ${name}`,
    readings.map((bytes) => (bytes / 2 ** 20).toFixed(1)).join(" "),
    ((readings.at(-1) - readings[0]) / (size[name] * 0.9)).toFixed(0)
  ])
  printTable("Live heap and buffers, after a full collection", ["", "MiB after each tenth", "bytes kept by each"], rows)
}

export const command = async (rig, { runs, tiny }) => {
  const empty = join(rig.folder, "empty.mjs")
  writeFileSync(empty, "")
  const executable = pathOf("../../dist/cli/src/bin.js")
  const commands = [
    { name: "An empty script", args: [empty], prints: /^$/, times: [] },
    { name: "tinkex version", args: [executable, "version"], prints: /\d+\.\d+\.\d+/, times: [] },
    { name: "tinkex --help", args: [executable, "--help"], prints: /Usage: tinkex/, times: [] }
  ]
  for (let run = 0; run < runs * 3; run++) {
    for (const { args, name, prints, times } of commands) {
      const { output, whole } = await rig.measure([process.execPath, ...args])
      if (!prints.test(output)) throw new Error(`${name} printed ${JSON.stringify(output)}`)
      times.push(whole)
    }
  }
  const rows = commands.map(({ name, times }, i) => [
    name,
    ...["cpu", "wall"].flatMap((key) => {
      const [ours, floor] = [times, commands[0].times].map((list) => list.map((time) => time[key]))
      return [withSpread(ours), i === 0 ? "" : verdict(median(ours) / median(floor), tiny ? undefined : 3)]
    })
  ])
  printTable("The command's start-up: whole process", ["", "CPU", "ratio", "Wall", "ratio"], rows)
}

/** Runs against the embedded server, in this process, since that one can work in cycles. */
export const cycles = async (rig, { tiny }) => {
  const { startServer } = await import("tinkex/server")
  const [cycle, steps] = tiny ? [30, 4] : [200, 41]
  const rows = []
  for (const [job, name, limit] of [
    ["supervised", "Supervised.run", 1.05],
    ["awaitEach", "A loop that awaits each call"]
  ]) {
    const server = await startServer({ cycle })
    try {
      await rig.runJob("tinkex", { job, baseUrl: server.baseUrl }, { steps, outDir: join(rig.folder, "run") })
      const taken = server.operations().filter(({ error, kind }) => kind === "optim_step" && error === undefined)
      check(name, { steps: taken.length }, { steps })
      rows.push([name, verdict((taken.at(-1).cycle - taken[0].cycle) / (steps - 1), tiny ? undefined : limit)])
    } finally {
      await server.close()
    }
  }
  printTable(`${steps} steps on a server that works in cycles of ${cycle} ms`, ["", "cycles a step"], rows)
}
