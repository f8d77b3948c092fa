/** The event bus: what the SDK is doing, for handlers in this process. Nothing here leaves the machine. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as LogLevel from "effect/LogLevel"
import * as Runtime from "effect/Runtime"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import { messageOf, type ValidationError } from "./errors.ts"
import { type LevelName, logLevels } from "./levels.ts"
import { audiences } from "./telemetry/audience.ts"
import { defaultEvents, describeEvent, type TelemetryEvent } from "./telemetry/events.ts"
import { subscribe as streamOf } from "./telemetry/subscribe.ts"
import { checkOptionNames, checkOptions, invalid, unknownOption } from "./Validate.ts"

export { defaultEvents, type TelemetryEvent }

/**
 * Runs as the event is emitted, so keep it cheap. An Effect that it returns is forked. A failure is logged and goes
 * no further.
 */
export type Handler = (event: TelemetryEvent) => unknown

/** One event name, several, or `"*"` for all. */
export type EventNames = string | ReadonlyArray<string>

/** What `attachLogger` logs, and how. */
export interface LoggerOptions {
  /** An exception is always logged as an error. @default "info" */
  readonly level?: LevelName | undefined
  /** @default the HTTP and queue events */
  readonly events?: EventNames | undefined
  /** The id to detach it by. @default a new one */
  readonly id?: string | undefined
}

/** How `subscribe` treats a slow reader. */
export interface SubscribeOptions {
  /** Past this many unread events, the oldest are dropped. @default 10000 */
  readonly bufferSize?: number | undefined
}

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
  /** Attaches a handler that logs a line for each event, and returns its id. */
  readonly attachLogger: (options?: LoggerOptions) => string
  /** Detaches a handler or a logger. False if there was none with that id. */
  readonly detach: (id: string) => boolean
  /** The events from now until the scope closes, all of them by default. A slow reader never holds up the SDK. */
  readonly subscribe: (
    names?: EventNames,
    options?: SubscribeOptions
  ) => Effect.Effect<Stream.Stream<TelemetryEvent>, ValidationError, Scope.Scope>
}

/** The event bus. */
export class Telemetry extends Context.Tag("tinkex/Telemetry")<Telemetry, Service>() {}

interface Attachment {
  readonly id: string
  readonly names: ReadonlySet<string>
  readonly handler: Handler
}

const mostNames = 256

const areNames = (names: unknown): boolean =>
  typeof names === "string" || (Array.isArray(names) && names.every((name) => typeof name === "string"))

const badNames = (names: unknown): ValidationError =>
  invalid("events", 'an event name, an array of them, or "*"', names)

/** Makes a bus with no handlers. */
export const make: Effect.Effect<Service> = Effect.map(Effect.runtime(), (runtime) => {
  const handlers = new Map<string, Attachment>()
  /** The handlers of each name that was emitted, since every request asks. */
  const byName = new Map<string, ReadonlyArray<Attachment>>()
  const fork = Runtime.runFork(runtime)
  let attached = 0

  const warning = (id: string, error: unknown): Effect.Effect<void> =>
    Effect.logWarning(`Telemetry handler ${id} failed: ${messageOf(error)}`)

  const follow = (id: string, result: unknown): void => {
    if (result instanceof Promise) result.catch((error: unknown) => fork(warning(id, error)))
    if (!Effect.isEffect(result)) return
    // What a handler's Effect requires cannot be known. A missing service is logged like any other failure.
    const work = Effect.interruptible(result as Effect.Effect<unknown, unknown>)
    fork(Effect.catchAllCause(work, (cause) => warning(id, Cause.squash(cause))))
  }

  const handlersOf = (name: string): ReadonlyArray<Attachment> => {
    let found = byName.get(name)
    if (found !== undefined) return found
    found = [...handlers.values()].filter(({ names }) => names.has(name) || names.has("*"))
    if (byName.size >= mostNames) byName.clear()
    byName.set(name, found)
    return found
  }

  const detach: Service["detach"] = (id) => {
    byName.clear()
    return handlers.delete(id)
  }

  const emit: Service["emit"] = (name, measurements = {}, metadata = {}) => {
    const event = { name, measurements, metadata }
    for (const attachment of handlersOf(name)) {
      const { handler, id } = attachment
      // An earlier handler may have detached it.
      if (handlers.get(id) !== attachment) continue
      try {
        const result = handler(event)
        if (result !== undefined) follow(id, result)
      } catch (error) {
        fork(warning(id, error))
      }
    }
  }

  audiences.set(emit, (name) => handlersOf(name).length > 0)

  const attach: Service["attach"] = (names, handler, options) => {
    if (!areNames(names)) throw badNames(names)
    if (typeof handler !== "function") throw invalid("handler", "a function", handler)
    checkOptionNames("attach", options, ["id"])
    const id = options?.id ?? `tinkex-handler-${++attached}`
    handlers.set(id, { id, names: new Set(typeof names === "string" ? [names] : names), handler })
    byName.clear()
    return id
  }

  const attachLogger: Service["attachLogger"] = (options = {}) => {
    checkOptions("attachLogger", options, ["level", "events", "id"])
    const { events = defaultEvents, id, level = "info" } = options
    if (!Object.hasOwn(logLevels, level)) throw invalid("level", "debug, info, warn or error", level)
    const log = (event: TelemetryEvent): Effect.Effect<void> =>
      Effect.logWithLevel(event.name.endsWith(".exception") ? LogLevel.Error : logLevels[level], describeEvent(event))
    return attach(events, log, { id })
  }

  const subscribe: Service["subscribe"] = (names = "*", options = {}) => {
    const { bufferSize = 10_000 } = options
    const misspelt = unknownOption("subscribe", options, ["bufferSize"])
    if (misspelt !== undefined) return Effect.fail(misspelt)
    if (!areNames(names)) return Effect.fail(badNames(names))
    if (!Number.isSafeInteger(bufferSize) || bufferSize < 1) {
      return Effect.fail(invalid("bufferSize", "a whole number of at least 1", bufferSize))
    }
    const listen = (push: Handler): (() => void) => {
      const id = attach(names, push)
      return () => void detach(id)
    }
    return streamOf<TelemetryEvent>(listen, bufferSize)
  }

  return { emit, attach, attachLogger, detach, subscribe }
})

/** A bus with no handlers. */
export const layer: Layer.Layer<Telemetry> = Layer.effect(Telemetry, make)
