import { expect, it } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber, TestClock } from "effect"
import * as CircuitBreaker from "../../src/transport/CircuitBreaker.ts"

const fail = (breaker: CircuitBreaker.CircuitBreaker, times = 1) =>
  Effect.replicateEffect(Effect.flip(breaker.call(Effect.fail("boom"))), times)

/** Starts a call that runs until `finish` gives it an outcome. */
const begin = (breaker: CircuitBreaker.CircuitBreaker) =>
  Effect.gen(function* () {
    const outcome = yield* Deferred.make<void, string>()
    const fiber = yield* Effect.fork(breaker.call(outcome))
    yield* Effect.yieldNow()
    const finish = (exit: Exit.Exit<void, string>) => Effect.zipRight(Deferred.done(outcome, exit), Fiber.await(fiber))
    return { fiber, finish }
  })

it.effect("opens at five failures in a row, and refuses calls for 30 s without running them", () =>
  Effect.gen(function* () {
    const breaker = yield* CircuitBreaker.make({ name: "sampler" })
    yield* fail(breaker, 4)
    expect(yield* breaker.call(Effect.succeed(1))).toBe(1)
    yield* fail(breaker, 4)
    expect(yield* breaker.state).toBe("closed")
    expect(yield* fail(breaker)).toEqual(["boom"])

    yield* TestClock.adjust(29_999)
    expect(yield* breaker.state).toBe("open")
    const error = yield* Effect.flip(breaker.call(Effect.die("must not run")))
    expect(error).toMatchObject({
      type: "circuit_open",
      retryAfterMs: 1,
      message: expect.stringContaining('"sampler"')
    })
    yield* TestClock.adjust(1)
    expect(yield* breaker.state).toBe("half_open")
  })
)

it.effect("counts probes on entry; a failed one restarts the timer and a good one closes", () =>
  Effect.gen(function* () {
    const breaker = yield* CircuitBreaker.make({ failureThreshold: 1, resetTimeout: "1 second", halfOpenMaxCalls: 2 })
    yield* fail(breaker)
    yield* TestClock.adjust(1000)
    const [first, second] = [yield* begin(breaker), yield* begin(breaker)]
    expect((yield* Effect.flip(breaker.call(Effect.void)))._tag).toBe("CircuitOpenError")

    yield* TestClock.adjust(500)
    yield* first.finish(Exit.fail("boom"))
    expect(yield* second.finish(Exit.void)).toEqual(Exit.void)
    expect((yield* Effect.flip(breaker.call(Effect.void))).retryAfterMs).toBe(1000)
    yield* TestClock.adjust(1000)
    yield* breaker.call(Effect.void)
    expect(yield* breaker.state).toBe("closed")
  })
)

it.effect("frees an interrupted probe's place, and counts a defect as a failure", () =>
  Effect.gen(function* () {
    const breaker = yield* CircuitBreaker.make({ failureThreshold: 1 })
    yield* Effect.exit(breaker.call(Effect.die("bug")))
    yield* TestClock.adjust(30_000)
    yield* Fiber.interrupt((yield* begin(breaker)).fiber)
    expect(yield* breaker.state).toBe("half_open")
    yield* breaker.call(Effect.void)
    expect(yield* breaker.state).toBe("closed")
  })
)

it.effect("is not closed by a slow call from before it opened", () =>
  Effect.gen(function* () {
    const breaker = yield* CircuitBreaker.make({ failureThreshold: 1 })
    const slow = yield* begin(breaker)
    yield* fail(breaker)
    yield* slow.finish(Exit.void)
    expect(yield* breaker.state).toBe("open")
  })
)

it.effect("judges outcomes by the success test, and passes them on unchanged", () =>
  Effect.gen(function* () {
    const breaker = yield* CircuitBreaker.make({ failureThreshold: 1, isSuccess: Exit.isFailure })
    yield* fail(breaker, 3)
    expect(yield* breaker.call(Effect.succeed(503))).toBe(503)
    expect(yield* breaker.state).toBe("open")
  })
)

it.effect("lists every bad option", () =>
  Effect.gen(function* () {
    const { problems } = yield* Effect.flip(CircuitBreaker.make({ failureThreshold: 0, resetTimeout: -1 }))
    expect(problems).toEqual([expect.stringContaining("failureThreshold"), expect.stringContaining("resetTimeout")])
  })
)

it.effect("keeps breakers by name, counting every concurrent failure", () =>
  Effect.gen(function* () {
    const registry = yield* CircuitBreaker.Registry
    const failing = registry.call("a", Effect.zipRight(Effect.yieldNow(), Effect.fail("boom")), {
      failureThreshold: 50
    })
    yield* Effect.replicateEffect(Effect.flip(failing), 49, { concurrency: "unbounded" })
    expect([yield* registry.state("a"), yield* registry.state("unknown")]).toEqual(["closed", "closed"])
    yield* Effect.flip(failing)
    yield* registry.call("b", Effect.void)
    expect(yield* registry.list).toEqual([
      { name: "a", state: "open" },
      { name: "b", state: "closed" }
    ])

    yield* registry.reset("a")
    expect([yield* registry.delete("b"), yield* registry.delete("b")]).toEqual([true, false])
    expect(yield* registry.list).toEqual([{ name: "a", state: "closed" }])
  }).pipe(Effect.provide(CircuitBreaker.layer))
)
