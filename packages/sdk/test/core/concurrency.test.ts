import { describe, expect, it } from "@effect/vitest"
import { Effect, FastCheck, Fiber, TestClock } from "effect"
import * as Limiter from "../../src/core/Limiter.ts"
import { singleFlight } from "../../src/core/singleFlight.ts"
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
