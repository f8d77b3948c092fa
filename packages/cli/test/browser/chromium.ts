/** Drives Chromium over the DevTools protocol, on a pipe and so with no port. */
import { spawn } from "node:child_process"
import { existsSync } from "node:fs"
import { delimiter, join } from "node:path"
import type { Readable, Writable } from "node:stream"
import { onTestFinished } from "vitest"

interface Message {
  method?: string
  params?: { request?: { url: string }; entry?: { text: string } }
  result?: { targetId?: string; sessionId?: string; result?: { value: unknown } }
  error?: { message: string }
}

const findChromium = (): string => {
  const folders = (process.env["PATH"] ?? "").split(delimiter)
  const names = ["chromium", "chromium-browser", "google-chrome"]
  const found =
    process.env["CHROMIUM"] || folders.flatMap((folder) => names.map((name) => join(folder, name))).find(existsSync)
  if (found === undefined)
    throw new Error("Chromium is not on the PATH. Install it, or set CHROMIUM to its executable.")
  return found
}

export const openBrowser = async (profile: string) => {
  const flags = [
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--no-first-run",
    `--user-data-dir=${profile}`
  ]
  const offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
  // Chromium will not run its sandbox as root.
  const sandbox = process.getuid?.() === 0 ? ["--no-sandbox"] : []
  const child = spawn(findChromium(), [...flags, ...offline, ...sandbox], {
    stdio: ["ignore", "ignore", "ignore", "pipe", "pipe"]
  })
  const gone = new Promise<Error>((resolve) => {
    child.on("error", resolve).on("exit", (code) => resolve(new Error(`Chromium exited with ${code}`)))
  })
  const [input, output] = [child.stdio[3] as Writable, child.stdio[4] as Readable]
  input.on("error", () => {})

  const waiting = new Map<number | string, (message: Message) => void>()
  const events: Array<Message> = []
  let unread = ""
  output.setEncoding("utf8").on("data", (text: string) => {
    const messages = (unread + text).split("\0")
    unread = messages.pop()!
    for (const message of messages.map((it) => JSON.parse(it))) {
      if (message.method) events.push(message)
      waiting.get(message.id ?? message.method)?.(message)
    }
  })
  const next = (key: number | string) =>
    Promise.race([
      new Promise<Message>((resolve) => waiting.set(key, resolve)),
      gone.then((error): Message => ({ error }))
    ])

  let lastId = 0
  let sessionId: string | undefined
  const send = async (method: string, params: object = {}) => {
    input.write(`${JSON.stringify({ id: ++lastId, sessionId, method, params })}\0`)
    const { result = {}, error } = await next(lastId)
    if (error) throw new Error(`${method}: ${error.message}`)
    return result
  }
  onTestFinished(async () => {
    input.write(`${JSON.stringify({ id: ++lastId, method: "Browser.close" })}\0`)
    await gone
  })

  const { targetId } = await send("Target.createTarget", { url: "about:blank" })
  sessionId = (await send("Target.attachToTarget", { targetId, flatten: true })).sessionId
  for (const domain of ["Page", "Network", "Log"]) await send(`${domain}.enable`)

  return {
    /** Loads a page, and gives what it requested and what it logged. */
    open: async (url: string, { width, scheme }: { width: number; scheme: string }) => {
      await send("Emulation.setDeviceMetricsOverride", { width, height: 900, deviceScaleFactor: 1, mobile: false })
      await send("Emulation.setEmulatedMedia", { features: [{ name: "prefers-color-scheme", value: scheme }] })
      events.length = 0
      await Promise.all([next("Page.loadEventFired"), send("Page.navigate", { url })])
      const of = (name: string) => events.filter(({ method }) => method === name).map(({ params }) => params ?? {})
      return {
        requested: of("Network.requestWillBeSent").map(({ request }) => request?.url),
        logged: of("Log.entryAdded").map(({ entry }) => entry?.text)
      }
    },
    evaluate: async (expression: string) =>
      (await send("Runtime.evaluate", { expression, returnByValue: true })).result?.value
  }
}
