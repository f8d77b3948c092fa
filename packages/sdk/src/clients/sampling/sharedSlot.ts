/**
 * SkyRL's JAX backend samples a run's weights by loading them into that run's trainer. So sampling weights from before
 * the last step undoes the later steps, with no error. This refuses such a sample. It knows only the trainers of its
 * own service client.
 */
import { CheckpointPath } from "@tinkex/protocol"
import * as Effect from "effect/Effect"
import { ValidationError } from "../../core/errors.ts"
import type { ClientContext } from "../clientContext.ts"
import type { Plan } from "../training/queue.ts"

/** Throws if sampling would roll a trainer back. */
type Guard = () => void

interface WithMetrics {
  readonly metrics: Readonly<Record<string, unknown>>
}

/** Each method that takes a plan returns it, and learns from that call's result. */
interface SlotWatch {
  /** Undefined until the results so far tell. */
  readonly isShared: () => boolean | undefined
  readonly pass: <A extends WithMetrics>(plan: Plan<A>) => Plan<A>
  readonly step: <A extends WithMetrics>(plan: Plan<A>) => Plan<A>
  readonly save: <A>(name: string, plan: Plan<A>) => Plan<A>
  readonly snapshot: <A>(planWith: (guard: Guard) => Plan<A>) => Plan<A>
  readonly unload: (plan: Plan<void>) => Plan<void>
}

/** For each client, by run: whether sampling the weights of a name would roll the run's trainer back. */
const liveRuns = new WeakMap<ClientContext, Map<string, (name: string) => boolean>>()

const guardOf =
  (runId: string, wouldRollBack: () => boolean): Guard =>
  () => {
    if (!wouldRollBack()) return
    const message =
      `These weights are older than the last step of ${runId}, and this server would load them into that trainer, ` +
      "which undoes its later steps. Save new weights and sample those, or load the older state into another trainer"
    throw new ValidationError({ message })
  }

/** The guard for sampling a path, if that is a live trainer's. */
export const pathGuard = (context: ClientContext, modelPath: string): Guard | undefined => {
  const runs = liveRuns.get(context)
  const runId = modelPath.split("/")[2] ?? ""
  if (!runs?.has(runId)) return undefined
  const { name } = CheckpointPath.parse(modelPath)
  return guardOf(runId, () => runs.get(runId)?.(name) === true)
}

export const watchSlot = (context: ClientContext, runId: string, stepsSent: () => number): SlotWatch => {
  const runs = liveRuns.get(context) ?? new Map<string, (name: string) => boolean>()
  const savedAt = new Map<string, number>()
  // That backend is the one whose steps have SkyRL's metrics and whose passes have none.
  let stepsAreSkyrls: boolean | undefined
  let passesHaveMetrics = false
  const isShared = (): boolean | undefined => !passesHaveMetrics && stepsAreSkyrls
  const isBehind = (steps = Infinity): boolean => isShared() === true && runs.has(runId) && steps < stepsSent()
  liveRuns.set(
    context,
    runs.set(runId, (name) => isBehind(savedAt.get(name)))
  )

  /** `steps` is the number of steps that were sent before this call. */
  const after = <A>(plan: Plan<A>, use: (result: A, steps: number) => A): Plan<A> => ({
    ...plan,
    submit: (turn) =>
      Effect.map(plan.submit(turn), (wait) => {
        const steps = stepsSent()
        return Effect.map(wait, (result) => use(result, steps))
      })
  })

  return {
    isShared,
    pass: (plan) =>
      after(plan, (result) => {
        passesHaveMetrics ||= Object.keys(result.metrics).length > 0
        return result
      }),
    step: (plan) =>
      after(plan, (result) => {
        stepsAreSkyrls ||= "skyrl.ai/grad_norm" in result.metrics
        return result
      }),
    save: (name, plan) =>
      after(plan, (result, steps) => {
        savedAt.set(name, steps)
        return result
      }),
    snapshot: (planWith) => {
      let savedAfter: number | undefined
      return after(planWith(guardOf(runId, () => isBehind(savedAfter))), (sampler, steps) => {
        savedAfter = steps
        return sampler
      })
    },
    unload: (plan) => after(plan, () => void runs.delete(runId))
  }
}
