// Installs a version of the official Python SDK, and prints what it has and we lack, one thing a line:
//   npm run gaps -- 0.43.0
// It compares names. A change of behaviour shows only in the SDK's source, or in `npm run test:interop`.
import { execFileSync } from "node:child_process"
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join, resolve } from "node:path"
import { fileURLToPath } from "node:url"
import protobuf from "protobufjs"
import type { Definition } from "../packages/cli/src/usage/definition.ts"
import { root } from "../packages/cli/src/usage/root.ts"
import * as RestWire from "../packages/protocol/src/RestWire.ts"
import * as Wire from "../packages/protocol/src/Wire.ts"
import { makeRouter } from "../packages/server/src/backend/router.ts"
import { endpoints } from "../packages/server/src/routes/index.ts"
import { pythonEnvironment } from "./python-env.mjs"

/** What protocol-gaps.py prints. */
export interface Surface {
  readonly routes: ReadonlyArray<string>
  readonly types: Readonly<Record<string, ReadonlyArray<string>>>
  readonly messages: Readonly<Record<string, ReadonlyArray<string>>>
  readonly losses: ReadonlyArray<string>
  readonly commands: ReadonlyArray<{ words: ReadonlyArray<string>; flags: ReadonlyArray<string>; arguments: number }>
}

const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url))

export const surfaceOf = (python: string): Surface =>
  // The script beside this one prints that shape.
  JSON.parse(execFileSync(python, ["-P", here("protocol-gaps.py")], { encoding: "utf8" })) as Surface

/** Whether a name, in snake_case or camelCase, is a word in the code of some packages. Comments do not count. */
const wordsIn = (...packages: Array<string>): ((name: string) => boolean) => {
  const code = packages.flatMap((name) => {
    const folder = here(`../packages/${name}/src`)
    const files = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(".ts"))
    return files.map((file) => readFileSync(join(folder, file), "utf8").replace(/\/\*\*.*?\*\/|^\s*\/\/.*?$/gms, ""))
  })
  const words = new Set(code.join(" ").match(/\w+/g))
  return (name) => words.has(name) || words.has(name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase()))
}

const inClient = wordsIn("protocol", "sdk")
const inServer = wordsIn("server")
const findRoute = makeRouter(endpoints)

const routeGaps = (route: string): Array<string> => {
  // A checkpoint's id has a slash in it.
  const path = route.replace("/checkpoints/{}", "/checkpoints/kind/name").replaceAll("{}", "id")
  const isServed = ["GET", "POST", "PUT", "DELETE"].some((method) => findRoute(method, path).route !== undefined)
  const isCalled = route.match(/\w+/g)?.slice(2).every(inClient)
  return [...(isCalled ? [] : [`route (client): ${route}`]), ...(isServed ? [] : [`route (server): ${route}`])]
}

const replies = new Map<string, Wire.Reply<unknown>>(Object.entries({ ...Wire, ...RestWire }))

/** Where we have a reader for the type, its keys decide. Otherwise the name must occur in the client. */
const fieldGaps = ([type, fields]: readonly [string, ReadonlyArray<string>]): Array<string> => {
  const base = type.replace(/Response$/, "").replace(/^Get|^Client(?=Dynamic)/, "")
  const keys = (replies.get(base) ?? replies.get(`${base}Page`))?.keys
  // `type` only repeats the route's name.
  const has = (field: string): boolean => (keys ? field === "type" || keys.includes(field) : inClient(field))
  if (!/^Client\w*ConfigResponse$/.test(type))
    return fields.flatMap((field) => (has(field) ? [] : `field: ${type}.${field}`))
  return fields.flatMap((flag) => [
    ...(has(flag) ? [] : [`flag (client): ${flag}`]),
    ...(inServer(flag) ? [] : [`flag (server): ${flag}`])
  ])
}

const table = protobuf.parse(readFileSync(here("../packages/protocol/test/support/messages.proto"), "utf8"), {
  keepCase: true
}).root

const messageGaps = ([name, fields]: readonly [string, ReadonlyArray<string>]): Array<string> => {
  const ours = table.lookup(name)
  if (!(ours instanceof protobuf.Type)) return [`protobuf: ${name}`]
  return fields.flatMap((field) => (field in ours.fields ? [] : `protobuf: ${name}.${field}`))
}

const commandGaps = ({ words, flags, arguments: count }: Surface["commands"][number]): Array<string> => {
  const child = (parent: Definition | undefined, word: string): Definition | undefined =>
    parent?.commands?.find(({ name }) => name === word)
  const ours = words.reduce(child, root)
  if (ours === undefined) return [`command: ${words.join(" ")}`]
  // Our flags may stand anywhere, so one of a group's is that of the commands under it.
  const flagsOf = ({ options = [], commands = [] }: Definition): Array<string | undefined> => [
    ...options.flatMap(({ long, short }) => [long, short]),
    ...commands.flatMap(flagsOf)
  ]
  const lacking = flags.filter((flag) => !flagsOf(ours).includes(flag))
  if (Object.keys(ours.arguments ?? {}).length < count) lacking.push("<argument>")
  return lacking.map((what) => `command: ${[...words, what].join(" ")}`)
}

export const gapsIn = ({ routes, types, messages, losses, commands }: Surface): Array<string> => [
  ...routes.flatMap(routeGaps),
  ...Object.entries(types).flatMap(fieldGaps),
  ...Object.entries(messages).flatMap(messageGaps),
  ...losses.flatMap((loss) => (inClient(loss) && inServer(loss) ? [] : `loss: ${loss}`)),
  ...commands.flatMap(commandGaps)
]

const main = async (version: string): Promise<void> => {
  const folder = mkdtempSync(join(tmpdir(), "tinkex-gaps-"))
  try {
    writeFileSync(join(folder, "requirements.txt"), `tinker==${version}\n`)
    for (const gap of gapsIn(surfaceOf(await pythonEnvironment(join(folder, "requirements.txt"))))) console.log(gap)
  } finally {
    rmSync(folder, { recursive: true })
  }
}

if (process.argv[1] !== undefined && resolve(process.argv[1]) === fileURLToPath(import.meta.url)) {
  const version = process.argv[2] ?? ""
  if (/^\d[\w.]*$/.test(version)) await main(version)
  else {
    console.error("Name a version of tinker, as in: npm run gaps -- 0.43.0")
    process.exitCode = 1
  }
}
