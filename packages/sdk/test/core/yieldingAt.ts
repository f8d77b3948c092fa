import { Effect, Scheduler } from "effect"

/** Makes each fiber give way once, at its nth step, as the runtime may do at any step of a long-running one. */
export const yieldingAt = <A, E, R>(step: number, effect: Effect.Effect<A, E, R>) => {
  const steps = new WeakMap<object, number>()
  const scheduler = Scheduler.make(
    (task, priority) => Scheduler.defaultScheduler.scheduleTask(task, priority),
    (fiber) => {
      steps.set(fiber, (steps.get(fiber) ?? 0) + 1)
      return steps.get(fiber) === step && 0
    }
  )
  return Effect.withScheduler(effect, scheduler)
}
