/** The events as they cross the wire. */
import { setOwn } from "@tinkex/protocol/internal"
import { randomUUID } from "node:crypto"
import { type } from "node:os"
import type { Settings } from "../../core/Config.ts"
import { declaredVersion } from "../../core/config/fields.ts"
import { isPlainObject } from "../../core/config/readers.ts"
import { scrubber } from "../../core/scrubber.ts"
import type { TelemetryEvent } from "../../core/Telemetry.ts"
import { summarize } from "./exceptions.ts"
import { makeJsonSafe, remembering, snakeCase } from "./jsonSafe.ts"
import { framesOf, openingOf } from "./redact.ts"

/** How serious an event is, in any case. Any other word means `info`. */
export type Severity = "debug" | "info" | "warning" | "error" | "critical" | (string & {})

/** An event's own fields. */
export type Payload = Readonly<Record<string, unknown>> & { readonly event: string; readonly severity: string }

/** A queued event. Its payload is built when it is sent, so that queueing costs next to nothing. */
export interface Entry {
  readonly index: number
  readonly time: number
  readonly payload: () => Payload
}

interface Payloads {
  readonly generic: (name: string, data: unknown, severity: Severity) => Payload
  readonly fromBus: (event: TelemetryEvent) => Payload
  readonly exception: (error: unknown, severity: Severity) => Payload
  /** The JSON body of one request. */
  readonly batch: (entries: ReadonlyArray<Entry>) => string
}

const severities = ["DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL"]

const severityOf = (name: unknown): string =>
  severities.find((severity) => typeof name === "string" && severity === name.trim().toUpperCase()) ?? "INFO"

export const sessionStart = (): Payload => ({ event: "SESSION_START", severity: "INFO" })

export const sessionEnd = (elapsed: number): Payload => {
  const micros = Math.round(elapsed * 1000)
  const seconds = Math.floor(micros / 1e6)
  const pad = (value: number, width: number): string => String(value).padStart(width, "0")
  const whole = `${Math.floor(seconds / 3600)}:${pad(Math.floor(seconds / 60) % 60, 2)}:${pad(seconds % 60, 2)}`
  return { event: "SESSION_END", severity: "INFO", duration: micros % 1e6 ? `${whole}.${pad(micros % 1e6, 6)}` : whole }
}

let processUuid: string | undefined

export const makePayloads = (config: Settings, sessionId: string): Payloads => {
  const scrub = scrubber(config)
  const jsonSafe = makeJsonSafe(scrub)
  const envelope = {
    session_id: sessionId,
    platform: type().replace("_NT", ""),
    sdk_version: declaredVersion(config),
    process_uuid: (processUuid ??= randomUUID())
  }
  // The user's own keys keep their spelling.
  const wireKey = remembering((key) => (Object.hasOwn(config.userMetadata ?? {}, key) ? key : snakeCase(key)))

  const wireValue = (key: string, value: unknown): unknown => {
    if (typeof value !== "string") return value
    if (key === "stacktrace") return framesOf(value)
    if (key === "reason" || key === "error") return openingOf(scrub(value))
    return key === "path" ? value.split("?", 1)[0] : value
  }

  const wireFields = (fields: Readonly<Record<string, unknown>>): Record<string, unknown> => {
    const renamed: Record<string, unknown> = {}
    for (const key of Object.keys(fields)) {
      if (key !== "sessionId") setOwn(renamed, wireKey(key), wireValue(key, fields[key]))
    }
    return renamed
  }

  const generic: Payloads["generic"] = (name, data, severity) => {
    const copy = jsonSafe(data ?? {})
    return {
      event: "GENERIC_EVENT",
      severity: severityOf(severity),
      event_name: typeof name === "string" ? jsonSafe(name) : "unnamed",
      event_data: isPlainObject(copy) ? copy : { value: copy }
    }
  }

  const exception: Payloads["exception"] = (error, severity) => {
    const { frames, isUserError, message, status, type } = summarize(error, scrub)
    if (isUserError) return generic("user_error", { error_type: type, message, status_code: status }, "warning")
    return {
      event: "UNHANDLED_EXCEPTION",
      severity: severityOf(severity),
      error_type: type,
      error_message: jsonSafe(message),
      traceback: frames || undefined
    }
  }

  const wireEvent = ({ index, payload, time }: Entry): object => {
    const stamp = { event_id: randomUUID(), event_session_index: index, timestamp: new Date(time).toISOString() }
    try {
      return Object.assign(stamp, payload())
    } catch {
      // A getter on a thrown value may itself throw. That must not lose the rest of the batch.
      return Object.assign(stamp, generic("unreadable_event", {}, "warning"))
    }
  }

  return {
    generic,
    exception,
    fromBus: ({ measurements, metadata, name }) =>
      generic(
        name,
        { measurements: wireFields(measurements), metadata: wireFields(metadata) },
        name === "tinkex.http.request.exception" ? "error" : "info"
      ),
    batch: (entries) => JSON.stringify({ ...envelope, events: entries.map(wireEvent) })
  }
}
