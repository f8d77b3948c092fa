/** The whole SDK on a pool whose answers a test writes down, for use with TestClock. */
import { Clock, Effect, Fiber, Layer, LogLevel, TestClock } from "effect"
import {
  ApiConnectionError,
  ApiTimeoutError,
  type Config,
  HttpPool,
  ServiceClient,
  Telemetry,
  Tinkex
} from "../../src/index.ts"
import { captureLogs, withEnv } from "../core/kit.ts"

export const baseUrl = "http://tinker.invalid/base"
export const apiKey = "tml-scripted-key"

export interface Reply {
  status?: number
  headers?: Record<string, string>
  /** Text and bytes go as they are, and anything else as JSON. */
  body?: unknown
  /** Milliseconds before it arrives. */
  after?: number
}

export interface Sent extends Omit<HttpPool.HttpRequest, "body"> {
  time: number
  route: string
  raw: HttpPool.HttpRequest["body"]
  /** The body, parsed if it is JSON. */
  body: Record<string, string | number | boolean>
}

type Outcome = Reply | "cut" | "untrusted" | "silence" | "defect"
export type Answer = Outcome | ((request: Sent) => Outcome)
/** By route. The last answer of each repeats. */
export type Script = Record<string, ReadonlyArray<Answer>>

export const ok = (body: unknown = {}): Reply => ({ body })
export const status = (status: number, body: unknown = { detail: "No" }, headers = {}): Reply => ({
  status,
  body,
  headers
})
export const times = (count: number, answer: Answer) => Array.from({ length: count }, () => answer)
export const sampled = ok({ sequences: [{ tokens: [7], logprobs: [-1], stop_reason: "length" }] })
export const accepted: Answer = ({ body }) => ok({ request_id: `${body.sampling_session_id}/${body.seq_id}` })

const encode = (body: unknown) =>
  body instanceof Uint8Array ? body : Buffer.from(typeof body === "string" ? body : JSON.stringify(body ?? {}))

export const makeServer = (script: Script = {}) => {
  const all: Array<Sent> = []
  let sessions = 0
  const answers = new Map<string, Array<Answer>>()
  const answer = (route: string, ...list: ReadonlyArray<Answer>) => void answers.set(route, [...list])
  answer("create_session", () => ok({ session_id: `s${++sessions}` }))
  answer("create_sampling_session", ({ body }) => ok({ sampling_session_id: `p${body.sampling_session_seq_id}` }))
  answer("asample", accepted)
  answer("retrieve_future", sampled)
  for (const [route, list] of Object.entries(script)) answer(route, ...list)

  const request: HttpPool.Service["request"] = (request) =>
    Effect.gen(function* () {
      const route = new URL(request.url).pathname.replace(/^.*\/api\/v1\//, "")
      const body = typeof request.body === "string" ? JSON.parse(request.body) : undefined
      const sent = { ...request, time: yield* Clock.currentTimeMillis, route, raw: request.body, body }
      all.push(sent)
      const list = answers.get(route) ?? [ok()]
      const next = list.length > 1 ? list.shift()! : list[0]!
      const outcome = typeof next === "function" ? next(sent) : next
      if (outcome === "defect") return yield* Effect.die(new Error(`A bug near ${apiKey}`))
      if (outcome === "cut") return yield* new ApiConnectionError({ message: "the line was cut" })
      if (outcome === "untrusted") return yield* new ApiConnectionError({ message: "not trusted", permanent: true })
      if (outcome === "silence") {
        return yield* Effect.delay(new ApiTimeoutError({ message: "no reply arrived" }), request.timeout)
      }
      if (outcome.after) yield* Effect.sleep(outcome.after)
      return { status: outcome.status ?? 200, headers: outcome.headers ?? {}, body: encode(outcome.body) }
    })

  const pool = Layer.succeed(HttpPool.HttpPool, {
    request,
    open: () => Effect.dieMessage("No stream is scripted"),
    status: () => Effect.succeed({ inUse: 0, queued: 0, connections: 0 })
  })
  const sent = (route?: string) => all.filter((request) => route === undefined || request.route === route)
  const timesOf = (route: string) => sent(route).map(({ time }) => time)
  return {
    answer,
    sent,
    timesOf,
    /** The milliseconds between one request and the next. */
    gaps: (route: string) => timesOf(route).flatMap((time, index, list) => (index ? [time - list[index - 1]!] : [])),
    /** A client with no background traffic, unless the options ask for it. */
    client: (options: Config.Options = {}) =>
      Tinkex.layer(
        { baseUrl, apiKey, telemetryEnabled: false, heartbeatInterval: "10 days", ...options },
        { httpPool: pool }
      )
  }
}

export interface Kit extends ReturnType<typeof makeServer> {
  service: ServiceClient.Service
  /** The log lines of one level, without it. */
  logged: (level: "DEBUG" | "INFO" | "WARN" | "ERROR") => Array<string>
  /** The events whose names start with `tinkex.<prefix>`. */
  events: (prefix: string) => Array<Telemetry.TelemetryEvent>
}

export interface Setup {
  script?: Script
  config?: Config.Options
  flags?: object
}

export const scripted = <A, E, R>({ config, flags, script }: Setup, test: (kit: Kit) => Effect.Effect<A, E, R>) =>
  Effect.suspend(() => {
    const server = makeServer({ "client/config": [ok(flags)], ...script })
    const { lines, provide } = captureLogs(LogLevel.Debug)
    const logged = (level: string) =>
      lines.filter((line) => line.startsWith(level)).map((line) => line.slice(level.length + 1))
    return Effect.gen(function* () {
      const seen: Array<Telemetry.TelemetryEvent> = []
      const telemetry = yield* Telemetry.Telemetry
      telemetry.attach("*", (event) => void seen.push(event))
      const events = (prefix: string) => seen.filter(({ name }) => name.startsWith(`tinkex.${prefix}`))
      return yield* test({ ...server, service: yield* ServiceClient.ServiceClient, logged, events })
    }).pipe(Effect.provide(server.client(config)), provide, withEnv())
  })

/** Runs `effect` while the clock moves by `millis`. It must be done by then. */
export const within = <A, E, R>(millis: number, effect: Effect.Effect<A, E, R>) =>
  Effect.gen(function* () {
    const fiber = yield* Effect.fork(effect)
    yield* TestClock.adjust(millis)
    if (fiber.unsafePoll() === null) return yield* Effect.dieMessage(`Not done within ${millis} ms`)
    return yield* Fiber.join(fiber)
  })

export const failsWithin = <A, E, R>(millis: number, effect: Effect.Effect<A, E, R>) =>
  within(millis, Effect.flip(effect))
