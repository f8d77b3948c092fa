/** The event bus: what the SDK is doing, for handlers in this process. Nothing here leaves the machine. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Runtime from "effect/Runtime"
import { messageOf } from "./errors.ts"

/** One thing that happened. */
export interface TelemetryEvent {
  /** A dotted name, such as `tinkex.http.request.stop`. */
  readonly name: string
  /** Durations are in milliseconds. */
  readonly measurements: Readonly<Record<string, number>>
  readonly metadata: Readonly<Record<string, unknown>>
}

/** Runs as the event is emitted, so keep it cheap. A failure is logged and goes no further. */
export type Handler = (event: TelemetryEvent) => unknown

/** One event name, several, or `"*"` for all. */
export type EventNames = string | ReadonlyArray<string>

/** The bus of one runtime. Its methods are plain functions, because requests emit on the hot path. */
export interface Service {
  /** Calls every handler attached to `name`. */
  readonly emit: (
    name: string,
    measurements?: TelemetryEvent["measurements"],
    metadata?: TelemetryEvent["metadata"]
  ) => void
  /** Attaches a handler and returns its id. A handler that had the same `id` is replaced. */
  readonly attach: (names: EventNames, handler: Handler, options?: { readonly id?: string | undefined }) => string
  /** Detaches a handler. False if there was none with that id. */
  readonly detach: (id: string) => boolean
}

/** The event bus. */
export class Telemetry extends Context.Tag("tinkex/Telemetry")<Telemetry, Service>() {}

/** Makes a bus with no handlers. */
export const make: Effect.Effect<Service> = Effect.map(Effect.runtime(), (runtime) => {
  const handlers = new Map<string, { readonly names: ReadonlySet<string>; readonly handler: Handler }>()
  let attached = 0

  const warn = (id: string, error: unknown): void => {
    Runtime.runFork(runtime, Effect.logWarning(`Telemetry handler ${id} failed: ${messageOf(error)}`))
  }

  return {
    emit: (name, measurements = {}, metadata = {}) => {
      const event = { name, measurements, metadata }
      for (const [id, { names, handler }] of handlers) {
        if (!names.has(name) && !names.has("*")) continue
        try {
          const result = handler(event)
          if (result instanceof Promise) result.catch((error: unknown) => warn(id, error))
        } catch (error) {
          warn(id, error)
        }
      }
    },
    attach: (names, handler, options) => {
      const id = options?.id ?? `tinkex-handler-${++attached}`
      handlers.set(id, { names: new Set(typeof names === "string" ? [names] : names), handler })
      return id
    },
    detach: (id) => handlers.delete(id)
  }
})

/** A bus with no handlers. */
export const layer: Layer.Layer<Telemetry> = Layer.effect(Telemetry, make)
