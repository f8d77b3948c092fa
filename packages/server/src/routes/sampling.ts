import { modelInputFromJson, sampleResponseToJson, tensorFromJson } from "@tinkex/protocol/Json"
import { decodeSampleResponse, encodeSampleResponse } from "@tinkex/protocol/Protobuf"
import * as Effect from "effect/Effect"
import * as FiberId from "effect/FiberId"
import * as Schema from "effect/Schema"
import { randomInt, randomUUID } from "node:crypto"
import { listCompletion } from "../backend/completions.ts"
import { json, protobufType, quote, Refusal } from "../backend/exchange.ts"
import { hashToInteger } from "../backend/FaultPlan.ts"
import { bodyReader, Counter, maybe, Name } from "../backend/fields.ts"
import { failure, type Future, isOver, type Outcome, whilePaused } from "../backend/Futures.ts"
import { prepareSample } from "../backend/replies.ts"
import { cacheHit, samplerId, type SamplingSession, sessionIdOf } from "../backend/Samplers.ts"
import { type Endpoint, type Handler, idempotent, type Server } from "../backend/Server.ts"
import { requireOpen, type Session } from "../backend/Sessions.ts"
import { sequenceId } from "../backend/StabilityRecords.ts"
import { logOperation } from "../backend/trainingQueue.ts"
import type { Weights } from "../backend/Weights.ts"
import { maxSamples, type SampleRequest } from "../model/index.ts"

const { Array: List, Boolean, Int, String, Struct, Union } = Schema
const idsPerClone = 1_000_000_000n

export const requireSampler = ({ samplers, sessions }: Server, id: string): SamplingSession => {
  const session = sessions.live.get(sessionIdOf(id))
  if (session) requireOpen(session)
  return samplers.require(id)
}

/** The seed of a sample that has none. `key` must be unique within the session. */
export const pickSeed = ({ settings }: Server, key: string): number =>
  settings.sampleSeed === undefined ? randomInt(2 ** 32) : hashToInteger(`${settings.sampleSeed}/${key}`)

const readCreate = bodyReader(
  Struct({ session_id: Name, sampling_session_seq_id: Counter, base_model: maybe(Name), model_path: maybe(String) })
)

const create: Handler = ({ samplers, sessions }, call) => {
  const { session_id, sampling_session_seq_id, base_model, model_path } = readCreate(call)
  const session = sessions.require(session_id)
  const id = samplerId(session, sampling_session_seq_id)
  const existing = session.samplers.get(id)
  if (existing === undefined) {
    requireOpen(session)
    samplers.add(session, id, { current: samplers.load(base_model, model_path) }, model_path)
  } else if (existing.model_path !== model_path || (model_path === undefined && existing.base_model !== base_model)) {
    throw new Refusal(400, `sampling_session_seq_id ${sampling_session_seq_id} was already used for other weights.`)
  }
  return json({ type: "create_sampling_session", sampling_session_id: id })
}

const readJoin = bodyReader(Struct({ sampling_session_id: Name }))

const join = idempotent((server, call) => {
  const sampler = requireSampler(server, readJoin(call).sampling_session_id)
  return json({ type: "join_sampling_session", client_counter: ++sampler.clones })
})

const describe: Handler = ({ sessions, store }, call) => {
  const id = call.params[0]!
  const sessionId = sessionIdOf(id)
  const record =
    sessions.live.get(sessionId)?.samplers.get(id) ??
    store.session(sessionId)?.samplers.find(({ sampler_id }) => sampler_id === id)
  if (record) return json(record)
  throw new Refusal(404, `The sampler ${quote(id)} does not exist.`)
}

const readSample = bodyReader(
  Struct({
    sampling_session_id: maybe(Name),
    seq_id: maybe(Union(Counter, String.pipe(Schema.pattern(/^\d{1,20}$/)))),
    base_model: maybe(Name),
    model_path: maybe(String),
    prompt: Schema.Unknown,
    num_samples: maybe(Int.pipe(Schema.between(1, maxSamples))),
    sampling_params: maybe(
      Struct({
        max_tokens: maybe(Int),
        seed: maybe(Schema.Number),
        stop: maybe(Union(String, List(String), List(Int))),
        temperature: maybe(Schema.Number),
        top_k: maybe(Int),
        top_p: maybe(Schema.Number)
      })
    ),
    prompt_logprobs: maybe(Boolean),
    prompt_logprobs_last_n: maybe(Int),
    topk_prompt_logprobs: maybe(Int),
    topk_sample_logprobs: maybe(Int),
    prompt_alt_tokens_k: maybe(Int),
    record_stability_info: maybe(Boolean),
    target_prompt_logprobs: maybe(Schema.Object)
  })
)

const toSampleRequest = (body: ReturnType<typeof readSample>, fallbackSeed: number): SampleRequest => {
  const { max_tokens, seed, stop, temperature, top_k, top_p } = body.sampling_params ?? {}
  const targets = body.target_prompt_logprobs
  return {
    prompt: modelInputFromJson(body.prompt, "prompt"),
    numSamples: body.num_samples,
    maxTokens: max_tokens,
    seed: seed ?? fallbackSeed,
    stop,
    temperature,
    topK: top_k,
    topP: top_p,
    promptLogprobs: body.prompt_logprobs,
    promptLogprobsLastN: body.prompt_logprobs_last_n,
    topkPromptLogprobs: body.topk_prompt_logprobs,
    topkSampleLogprobs: body.topk_sample_logprobs,
    promptAltTokensK: body.prompt_alt_tokens_k,
    targetPromptLogprobs: targets && tensorFromJson(targets, "target_prompt_logprobs")
  }
}

interface Sample {
  readonly future: Future
  readonly request: SampleRequest
  readonly sampler: SamplingSession | undefined
  readonly seqId: number | string | undefined
  readonly weights: () => Weights
  readonly recordsStability: boolean
}

const responseToJson = (bytes: Uint8Array): unknown => sampleResponseToJson(decodeSampleResponse(bytes))

const compute = (server: Server, sample: Sample): Effect.Effect<void> => {
  const { future, request, sampler, seqId, weights } = sample
  const startedAt = server.now()
  const chosen = weights()
  const work = function* (ready: SampleRequest): Generator<unknown, Outcome, void> {
    const response = yield* chosen.sampler.sample(ready)
    if (sampler && sample.recordsStability) server.stability.record(sampler.session, future.id, response)
    const cached = cacheHit(chosen, request.prompt)
    const sampled = response.sequences.reduce((sum, { tokens }) => sum + tokens.length, 0)
    const body = encodeSampleResponse({ ...response, promptCacheHitTokens: cached })
    return {
      type: "done",
      reply: { status: 200, headers: protobufType, body },
      toJson: responseToJson,
      tokens: { cached, sampled }
    }
  }
  return prepareSample(server.settings, request, chosen.sampler.info).pipe(
    Effect.flatMap((ready) => server.worker.run(sampler ?? chosen, work(ready))),
    Effect.catchAllDefect((error) => Effect.succeed(failure(error))),
    Effect.map((outcome) => {
      const owner = { sessionId: sampler?.session.opened.id, samplerId: sampler?.record.sampler_id, modelId: undefined }
      logOperation(server, { kind: "sample", requestId: future.id, ...owner, seqId, startedAt }, outcome)
      server.futures.settle(future, outcome)
    })
  )
}

const start = (server: Server, sample: Sample): void => {
  const { future, sampler } = sample
  const end = (): void => {
    if (future.cancel === undefined) return
    future.cancel = undefined
    sampler?.session.runningSamples.delete(future)
    if (sampler) listCompletion(server, sampler, Number(BigInt(sample.seqId ?? 0) / idsPerClone), future)
  }
  future.cancel = () => {
    fiber.unsafeInterruptAsFork(FiberId.none)
    server.futures.settle(future, failure(new Refusal(400, "The sample was cancelled, or its session finished.")))
    server.futures.resume(future)
    end()
  }
  sampler?.session.runningSamples.add(future)
  const fiber = server.fork(
    whilePaused(future).pipe(
      Effect.flatMap(() => (future.outcome === undefined ? compute(server, sample) : Effect.void)),
      Effect.zipRight(future.changed.until(() => isOver(future))),
      Effect.map(end)
    )
  )
}

/**
 * Keeps a sample's tokens counted as its outcome changes. One that the server loses is taken back, because it comes
 * again under a new id.
 */
const keepCounted = (
  server: Server,
  future: Future,
  session: Session | undefined,
  model: string,
  prompt: number
): void => {
  const acceptedAt = server.now()
  let counted = { prefill: 0, cached: 0, sampled: 0 }
  future.onOutcome = () => {
    const { outcome } = future
    const { cached = 0, sampled = 0 } = (outcome?.type === "done" && outcome.tokens) || {}
    const prefill = outcome?.type === "expired" ? 0 : prompt
    const change = {
      prefill: prefill - counted.prefill,
      cached: cached - counted.cached,
      sampled: sampled - counted.sampled
    }
    server.sessions.count(session, model, change, acceptedAt)
    counted = { prefill, cached, sampled }
  }
  future.onOutcome()
}

const asample: Handler = (server, call) => {
  const body = readSample(call)
  const { sampling_session_id: id, seq_id: seqId, num_samples = 1 } = body
  const request_id = id === undefined || seqId === undefined ? randomUUID() : `${id}:${seqId}`
  const request = toSampleRequest(body, pickSeed(server, `${id?.split(":").at(-1)}/${seqId}`))
  const summary = `${num_samples} samples from ${request.prompt.length} tokens`
  if (!server.futures.isRepeat(request_id, summary, call)) {
    const sampler = id === undefined ? undefined : requireSampler(server, id)
    const source = sampler?.source ?? { current: server.samplers.load(body.base_model, body.model_path) }
    const future = server.futures.open(request_id, summary, call)
    keepCounted(server, future, sampler?.session, source.current.sampler.info.name, request.prompt.length)
    const recordsStability = body.record_stability_info ?? false
    start(server, { future, request, sampler, seqId, weights: () => source.current, recordsStability })
  }
  const sample_sequence_ids = Array.from({ length: num_samples }, (_, index) => sequenceId(request_id, index))
  return json({ request_id, sample_sequence_ids })
}

export const samplingEndpoints: ReadonlyArray<Endpoint> = [
  ["POST", "create_sampling_session", create],
  ["POST", "join_sampling_session", join],
  ["GET", "samplers/{id}", describe],
  ["POST", "asample", asample]
]
