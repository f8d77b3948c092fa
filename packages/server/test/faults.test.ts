import { expect, it } from "@effect/vitest"
import { Effect, Fiber, TestClock } from "effect"
import * as Backend from "../src/Backend.ts"
import type { Fault } from "../src/index.ts"
import { sampleBody, setUp } from "./support.ts"

const statuses = (faults: Fault[], count: number, faultSeed = 0) =>
  Effect.gen(function* () {
    const { server, client } = yield* setUp({ faultSeed })
    server.setFaults(faults)
    return yield* Effect.replicateEffect(
      Effect.map(client.send("GET", "healthz"), ({ status, mishap }) => mishap ?? status),
      count
    )
  })

it.scoped("plays faults in order, by route, after and times", () =>
  Effect.gen(function* () {
    const faults: Fault[] = [
      { type: "status", status: 500, route: "asample" },
      { type: "status", status: 501, method: "POST" },
      { type: "status", status: 502, match: ({ credential }) => credential === "none" },
      { type: "failedResult" },
      { type: "status", status: 503, after: 1, times: 2 },
      { type: "cut", after: 1, times: 1 }
    ]
    expect(yield* statuses(faults, 5)).toEqual([200, 503, 503, "drop", 200])
  })
)

it.scoped("draws the same faults from the same seed", () =>
  Effect.gen(function* () {
    const draw = (seed: number) => statuses([{ type: "status", status: 503, probability: 0.2 }], 300, seed)
    const first = yield* draw(1)
    expect(yield* draw(1)).toEqual(first)
    expect(yield* draw(2)).not.toEqual(first)
    expect(first.filter((status) => status === 503).length / 300).toBeCloseTo(0.2, 1)
  })
)

it.scoped.each<[Fault, boolean]>([
  [{ type: "status", status: 502 }, false],
  [{ type: "status", status: 502, when: "after" }, true],
  [{ type: "cut" }, false],
  [{ type: "cut", when: "after" }, true],
  [{ type: "cut", when: "during" }, true],
  [{ type: "stall" }, true],
  [{ type: "expiredFuture" }, true],
  [{ type: "failedResult" }, false],
  [{ type: "corruptRun" }, false]
])("runs the work or not, as the fault says: %j", ([fault, runs]) =>
  Effect.gen(function* () {
    const { server, session } = yield* setUp({ faults: [{ ...fault, route: "optim_step" }] })
    yield* (yield* session.trainer()).submitStep(1)
    yield* TestClock.adjust(0)
    expect(server.operations()).toHaveLength(runs ? 1 : 0)
    expect(server.requests("optim_step")).toMatchObject([{ fault, seqId: 1 }])
  })
)

it.scoped("lands a delayed request after its client has gone", () =>
  Effect.gen(function* () {
    const { server, session } = yield* setUp({
      faults: [{ type: "delay", route: "optim_step", duration: "5 seconds" }]
    })
    const request = yield* Effect.fork((yield* session.trainer()).submitStep(1))
    yield* TestClock.adjust("4 seconds")
    yield* Fiber.interrupt(request)
    expect(server.operations()).toEqual([])
    yield* TestClock.adjust("1 second")
    expect(server.operations()).toMatchObject([{ kind: "optim_step", startedAt: 5_000 }])
  })
)

it.scoped("reports a paused queue at once, then holds polls until it resumes", () =>
  Effect.gen(function* () {
    const pause: Fault = { type: "pausedQueue", route: "optim_step", duration: Infinity, reason: "busy", times: 1 }
    const { server, client, session } = yield* setUp({ faults: [pause] })
    const trainer = yield* session.trainer()
    const { request_id } = (yield* trainer.submitStep(1)).json
    yield* trainer.submitStep(2)
    const paused = { queue_state: "paused_capacity", queue_state_reason: "busy" }
    expect(yield* client.poll(request_id)).toMatchObject({ status: 408, json: paused })
    const held = yield* Effect.fork(client.poll(request_id))
    yield* TestClock.adjust("20 seconds")
    expect(server.operations()).toEqual([])
    server.setFaults([])
    expect((yield* Fiber.join(held)).status).toBe(200)
  })
)

it.scoped("pauses, fails and expires on a poll", () =>
  Effect.gen(function* () {
    const { server, client, session } = yield* setUp()
    const { request_id } = (yield* client.post("asample", sampleBody(yield* session.sampler(), 0))).json
    server.setFaults([
      { type: "pausedQueue", duration: 0, state: "paused_rate_limit", times: 2 },
      { type: "failedResult", message: "No luck", category: "user", after: 1, times: 1 },
      { type: "expiredFuture", after: 1 }
    ])
    const limited = { status: 408, json: { queue_state: "paused_rate_limit" } }
    expect(yield* Effect.replicateEffect(client.poll(request_id), 5)).toMatchObject([
      limited,
      limited,
      { json: { sequences: [{ stop_reason: "length" }] } },
      { json: { error: "No luck", category: "user" } },
      { status: 410 }
    ])
  })
)

it.scoped("corrupts a run in its turn, and keeps its checkpoints usable", () =>
  Effect.gen(function* () {
    const { server, client, session } = yield* setUp({ faults: [{ type: "corruptRun", after: 3, times: 1 }] })
    const trainer = yield* session.trainer()
    yield* trainer.step
    const { path } = yield* trainer.next("save_weights", { path: "good" })
    expect((yield* client.get(`training_runs/${trainer.id}`)).corrupted).toBe(false)
    expect(yield* trainer.step).toMatchObject({ category: "server", error: expect.stringContaining("corrupted") })
    expect((yield* client.get(`training_runs/${trainer.id}`)).corrupted).toBe(true)

    const restored = yield* session.resume(path, true)
    expect((yield* restored.step).error).toBeUndefined()
    server.corruptRun(restored.id)
    expect((yield* restored.step).error).toContain("corrupted")
    expect(() => server.corruptRun("nobody")).toThrow("does not exist")
  })
)

it.scoped("ends a token at its time, or by a fault", () =>
  Effect.gen(function* () {
    const { server, client } = yield* setUp({ tokenLifetime: "10 minutes" })
    const issue = Effect.map(client.post("auth/token"), ({ json }): string => json.jwt)
    const use = (token: string) => client.send("GET", "sessions", undefined, { "x-api-key": token })
    const first = yield* issue
    expect(JSON.parse(Buffer.from(first.split(".")[1]!, "base64url").toString())).toMatchObject({ iat: 0, exp: 600 })
    expect((yield* use(first)).status).toBe(200)
    expect((yield* use(`${first}x`)).status).toBe(401)
    yield* TestClock.adjust("10 minutes")
    expect((yield* use(first)).headers["www-authenticate"]).toContain('error="invalid_token"')

    const second = yield* issue
    server.setFaults([{ type: "expiredToken", times: 1 }])
    expect([(yield* use(second)).status, (yield* use(second)).status]).toEqual([401, 401])
    expect((yield* use(yield* issue)).status).toBe(200)
  })
)

it.scoped.each<[object, string]>([
  [{ faults: [{ type: "explode" }] }, "faults[0].type"],
  [{ faults: [{ type: "cut", route: "/api/v1/asample" }] }, "faults[0].route"],
  [{ faults: [{ type: "corruptRun", route: "asample" }] }, "faults[0].route"],
  [{ faults: [{ type: "delay", duration: -1 }] }, "faults[0].duration"],
  [{ faults: [{ type: "cut", probability: 20 }] }, "faults[0].probability"],
  [{ faults: [{ type: "status", status: 500, headers: { a: "\n" } }] }, "faults[0].headers"],
  [{ flags: { pjwt_auth_enabled: true } }, "flags.pjwt_auth_enabled"],
  [{ datadir: "data" }, "datadir"],
  [{ faults: [{ type: "cut", time: 1 }] }, "faults[0].time"],
  [{ cycle: 0 }, "cycle"],
  [{ apiKey: "" }, "apiKey"]
])("names a bad option: %j", ([options, name]) =>
  Effect.map(Effect.flip(Backend.make(options)), (error) => expect(error.message).toContain(`option ${name}`))
)
