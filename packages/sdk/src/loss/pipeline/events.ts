import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import { messageOf } from "../../core/errors.ts"
import { Telemetry, type TelemetryEvent } from "../../core/Telemetry.ts"

export const lossEvent = "tinkex.custom_loss"
export const regularizerEvent = "tinkex.regularizer.compute"

/** Emits `<prefix>.start`, then `.stop` or `.exception`, if there is a bus. */
export const observed = Effect.fnUntraced(function* <A, E>(
  prefix: string,
  metadata: TelemetryEvent["metadata"],
  effect: Effect.Effect<A, E>,
  measure: (result: A) => TelemetryEvent["measurements"]
): Effect.fn.Return<A, E> {
  const bus = yield* Effect.serviceOption(Telemetry)
  if (Option.isNone(bus)) return yield* effect
  const { emit } = bus.value
  const started = yield* Clock.currentTimeNanos
  emit(`${prefix}.start`, { systemTime: yield* Clock.currentTimeMillis }, metadata)
  return yield* Effect.onExit(effect, (exit) =>
    Effect.map(Clock.currentTimeNanos, (now) => {
      const duration = Number(now - started) / 1e6
      if (Exit.isSuccess(exit)) return emit(`${prefix}.stop`, { duration, ...measure(exit.value) }, metadata)
      const reason = Cause.isInterruptedOnly(exit.cause) ? "interrupted" : messageOf(Cause.squash(exit.cause))
      return emit(`${prefix}.exception`, { duration }, { ...metadata, reason })
    })
  )
})

const showNumber = (value: number | undefined): string => String(Number(value?.toPrecision(6)))

/** One of the six events as a line of the log. */
export const describeEvent = ({ name, measurements, metadata }: TelemetryEvent): string => {
  const isLoss = name.startsWith(lossEvent)
  const subject = isLoss ? "Custom loss" : `Regularizer ${String(metadata.regularizerName)}`
  const elapsed = `${Math.round(measurements.duration ?? 0)}ms`
  if (name.endsWith(".exception")) return `${subject} exception after ${elapsed} reason=${String(metadata.reason)}`
  if (name.endsWith(".start")) {
    return isLoss
      ? `${subject} start (regularizers=${String(metadata.regularizerCount)} track_grad_norms=${String(metadata.trackGradNorms)})`
      : `${subject} start (weight=${String(metadata.weight)})`
  }
  const { lossTotal, regularizerTotal, value, contribution, gradNorm } = measurements
  const shown = isLoss
    ? { total: lossTotal, regularizer_total: regularizerTotal }
    : { value, contribution, ...(gradNorm !== undefined && { grad_norm: gradNorm }) }
  const pairs = Object.entries(shown).map(([key, number]) => `${key}=${showNumber(number)}`)
  return `${subject} computed in ${elapsed} ${pairs.join(" ")}`
}
