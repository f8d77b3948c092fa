import { type RunningServer, type ServerOptions, startServer } from "@tinkex/server"
import { spawn } from "node:child_process"
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { PassThrough, Readable, Writable } from "node:stream"
import { fileURLToPath } from "node:url"
import { afterAll, expect, onTestFinished } from "vitest"
import { type Io, run } from "../src/index.ts"

const bin = fileURLToPath(new URL("../../../dist/cli/src/bin.js", import.meta.url))
export const escape = "\u001b"

type Env = Record<string, string | undefined>

export const sink = (isTTY = false) => {
  const pieces: Array<string> = []
  const stream = new Writable({
    write: (chunk: Buffer, _, done) => {
      pieces.push(chunk.toString())
      done()
    }
  })
  return { stream: Object.assign(stream, { isTTY, columns: 100 }), text: () => pieces.join("") }
}

export const keyboard = () => Object.assign(new PassThrough(), { isTTY: true })

/** Starts a command in this process. */
export const begin = (args: Array<string>, options: Io & { input?: string; tty?: boolean } = {}) => {
  const { input, tty, env, ...io } = options
  const [stdout, stderr] = [sink(tty), sink(tty)]
  const stdin = Readable.from(input === undefined ? [] : [input])
  const streams = { stdin, stdout: stdout.stream, stderr: stderr.stream }
  const done = run(args, { ...streams, env: { ...process.env, TERM: "xterm", ...env }, ...io })
  const ended = done.then(({ exitCode }) => ({ exitCode, stdout: stdout.text(), stderr: stderr.text() }))
  return { stdout: stdout.text, stderr: stderr.text, ended }
}

/** Runs a command in this process. */
export const cli = (...given: Parameters<typeof begin>) => begin(...given).ended

/** Starts the built executable. */
export const launch = (args: Array<string>, options: { env?: Env; input?: string; node?: Array<string> } = {}) => {
  const child = spawn(process.execPath, [...(options.node ?? []), bin, ...args], {
    env: { ...process.env, ...options.env }
  })
  onTestFinished(() => void child.kill("SIGKILL"))
  child.stdin.end(options.input)
  const text = { stdout: "", stderr: "" }
  child.stdout.setEncoding("utf8").on("data", (piece: string) => (text.stdout += piece))
  child.stderr.setEncoding("utf8").on("data", (piece: string) => (text.stderr += piece))
  const ended = new Promise<{ exitCode: number | null; stdout: string; stderr: string }>((resolve) =>
    child.on("close", (exitCode) => resolve({ exitCode, ...text }))
  )
  return { child, stdout: () => text.stdout, stderr: () => text.stderr, ended }
}

/** Runs the built executable. */
export const executable = (...given: Parameters<typeof launch>) => launch(...given).ended

export const until = (read: () => unknown, text: string | RegExp) =>
  expect.poll(read, { timeout: 50_000, interval: 20 }).toMatch(text)

/** The JSON of a command that succeeded. */
export const jsonOf = (result: { exitCode: number | null; stdout: string; stderr: string }) => {
  expect(result.exitCode, result.stderr).toBe(0)
  return JSON.parse(result.stdout)
}

export const failure = (message: string) => ({ exitCode: 1, stdout: "", stderr: expect.stringContaining(message) })

/** A folder that lasts as long as the test file. */
export const workspace = () => {
  const root = mkdtempSync(join(tmpdir(), "tinkex-cli-"))
  afterAll(() => rmSync(root, { recursive: true, force: true }))
  const path = (...names: Array<string>) => join(root, ...names)
  const file = (name: string, content: string | Uint8Array) => {
    writeFileSync(path(name), content)
    return path(name)
  }
  const rows = (name: string, all: Array<unknown>) => file(name, all.map((row) => `${JSON.stringify(row)}\n`).join(""))
  return { path, file, rows }
}

export const linesOf = (path: string) =>
  readFileSync(path, "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line))

const withFlags = (server: RunningServer) => ({
  ...server,
  flags: ["--base-url", server.baseUrl, "--api-key", server.apiKey]
})

/** A server for one test. */
export const testServer = async (options?: ServerOptions) => {
  const server = await startServer(options)
  onTestFinished(server.close)
  return withFlags(server)
}

/** A server for a whole test file. */
export const fileServer = async (options?: ServerOptions) => {
  const server = await startServer(options)
  afterAll(server.close)
  return withFlags(server)
}

export const chatRow = (user: string, assistant: string) => ({
  messages: [
    { role: "user", content: user },
    { role: "assistant", content: assistant }
  ]
})

export const fewRows = ["one", "two", "three", "four"].map((word) => chatRow(`Say ${word}`, word))
