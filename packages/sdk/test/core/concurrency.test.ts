import { describe, expect, it } from "@effect/vitest"
import { Effect, Exit, FastCheck, Fiber, TestClock } from "effect"
import * as Limiter from "../../src/core/Limiter.ts"
import { type Place, Roster } from "../../src/core/roster.ts"
import { singleFlight } from "../../src/core/singleFlight.ts"
import { fromStart } from "../../src/core/starts.ts"
import { yieldingAt } from "./yieldingAt.ts"

describe("Limiter", () => {
  it("agrees with a plain list under any mix of entering, leaving and leaving twice", () => {
    const action = FastCheck.record({ enter: FastCheck.boolean(), n: FastCheck.nat(30), brief: FastCheck.boolean() })
    const actions = FastCheck.array(action, { maxLength: 80, size: "max" })
    const property = FastCheck.property(
      FastCheck.boolean(),
      FastCheck.integer({ min: 1, max: 20 }),
      actions,
      (isBudget, size, actions) => {
        const limiter = isBudget ? Limiter.budget(size) : Limiter.permits(size)
        const entries: Array<{ weight: number; brief: boolean; state: string; leave: () => void }> = []
        const weightOf = (state: string) =>
          entries.reduce((sum, entry) => sum + (entry.state === state ? entry.weight : 0), 0)
        const started: Array<number> = []
        const expected: Array<number> = []
        for (const { brief, enter, n } of actions) {
          const chosen = entries[n % entries.length]
          if (enter || chosen === undefined) {
            const [id, weight] = [entries.length, isBudget ? n : 1]
            const leave = limiter.enter(weight, (release) => {
              started.push(id)
              if (brief) release()
            })
            entries.push({ weight, brief, state: "waiting", leave })
          } else {
            chosen.state = "gone"
            chosen.leave()
          }
          for (const [id, entry] of entries.entries()) {
            if (entry.state !== "waiting" || weightOf("holding") > (isBudget ? size : size - 1)) continue
            entry.state = entry.brief ? "gone" : "holding"
            expected.push(id)
          }
          const waiting = entries.filter(({ state }) => state === "waiting").length
          if (
            `${started.join()} ${limiter.inUse()} ${limiter.queued()}` !==
            `${expected.join()} ${weightOf("holding")} ${waiting}`
          )
            return false
        }
        return true
      }
    )
    expect(FastCheck.check(property, { seed: 4, numRuns: 300 }).counterexample).toBeNull()
  })

  it("serves a long queue of brief holders without growing the stack", () => {
    const limiter = Limiter.permits(1)
    const release = limiter.enter(1, () => {})
    for (let n = 0; n < 100_000; n++) limiter.enter(1, (release) => release())
    release()
    expect([limiter.inUse(), limiter.queued()]).toEqual([0, 0])
  })

  it.effect("keeps no permit, at whichever step a holder or a waiter is interrupted", () =>
    Effect.gen(function* () {
      const limiter = Limiter.permits(1)
      for (let n = 0; n < 100; n++) {
        const [step, turns] = [n % 25, Math.floor(n / 25)]
        const job = yieldingAt(step, limiter.with(1, Effect.yieldNow()))
        const fibers = yield* Effect.replicateEffect(Effect.fork(job), 4)
        yield* Effect.replicateEffect(Effect.yieldNow(), turns)
        yield* Fiber.interruptAll(fibers)
        expect([limiter.inUse(), limiter.queued()]).toEqual([0, 0])
      }
    })
  )
})

describe("singleFlight", () => {
  it.effect("gives callers that overlap one run, however their steps interleave, and later ones another", () =>
    Effect.gen(function* () {
      let runs = 0
      const shared = singleFlight(Effect.suspend(() => Effect.delay(Effect.fail(++runs), 10)))
      for (let step = 1; step < 25; step++) {
        const callers = yield* Effect.replicateEffect(Effect.fork(yieldingAt(step, Effect.flip(shared))), 3)
        yield* TestClock.adjust(10)
        expect(yield* Effect.forEach(callers, Fiber.join)).toEqual(Array(3).fill(step))
      }
    })
  )

  it.effect("goes on while anyone waits, and no longer", () =>
    Effect.gen(function* () {
      let ended = 0
      const shared = singleFlight(Effect.onInterrupt(Effect.never, () => Effect.sync(() => ended++)))
      const callers = yield* Effect.replicateEffect(Effect.fork(shared), 2)
      yield* TestClock.adjust(0)
      yield* Fiber.interrupt(callers[0]!)
      expect(ended).toBe(0)
      yield* Fiber.interrupt(callers[1]!)
      expect(ended).toBe(1)
    })
  )
})

describe("Roster", () => {
  it("agrees with a Set under any mix of adding, leaving and leaving twice", () => {
    const actions = FastCheck.array(FastCheck.option(FastCheck.nat(), { freq: 2 }), { maxLength: 60, size: "max" })
    const property = FastCheck.property(actions, (actions) => {
      const [roster, set, places] = [new Roster<number>(), new Set<number>(), new Array<Place>()]
      for (const leaver of actions) {
        if (leaver === null || places.length === 0) {
          set.add(places.length)
          places.push(roster.add(places.length))
        } else {
          set.delete(leaver % places.length)
          places[leaver % places.length]!.leave()
        }
        expect([roster.list(), roster.size, roster.oldest]).toEqual([[...set], set.size, [...set][0]])
      }
    })
    FastCheck.assert(property, { seed: 5, numRuns: 100 })
  })

  it.effect("waits only for the chosen ones of those that were there", () =>
    Effect.gen(function* () {
      const roster = new Roster<number>()
      const [first, second] = [1, 2, 3].map((n) => roster.add(n))
      const waiting = yield* Effect.fork(roster.untilLeft((n) => n < 3))
      yield* TestClock.adjust(0)
      roster.add(0)
      second!.leave()
      yield* TestClock.adjust(0)
      expect(waiting.unsafePoll()).toBeNull()
      first!.leave()
      yield* Fiber.join(waiting)
    })
  )
})

it.effect("work that was started is interrupted, and has cleaned up first, at whichever step its caller is", () =>
  Effect.gen(function* () {
    const counts = { started: 0, cleanedUp: 0 }
    const work = fromStart<never, string>((_, done) => {
      counts.started++
      return () => queueMicrotask(() => (counts.cleanedUp++, done(Exit.fail("stopped"))))
    })
    for (let n = 0; n < 60; n++) {
      const caller = yield* Effect.fork(yieldingAt(n % 15, work))
      yield* Effect.replicateEffect(Effect.yieldNow(), Math.floor(n / 15))
      expect(Exit.isInterrupted(yield* Fiber.interrupt(caller))).toBe(true)
      expect(counts.cleanedUp).toBe(counts.started)
    }
    expect(counts.started).toBeGreaterThan(20)
  })
)
