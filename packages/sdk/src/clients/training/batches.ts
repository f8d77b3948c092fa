/** Forward and forward-backward calls: a batch goes out in chunks, and comes back as one result. */
import { type ForwardBackwardOutput, Protobuf } from "@tinkex/protocol"
import { checkBatch, type CheckedDatum, checkLossConfig } from "@tinkex/protocol/Checked"
import { type BatchChunk, combineOutputs, loadZstd, splitBatch } from "@tinkex/protocol/internal"
import { forwardBackwardOutputFromJson } from "@tinkex/protocol/Json"
import * as Effect from "effect/Effect"
import type { TinkerError } from "../../core/errors.ts"
import { flatMapNow } from "../../core/fibers.ts"
import { checkOptions, checkText, optionalTimeout } from "../../core/Validate.ts"
import { isEdge } from "../../core/platform.ts"
import type { Reservation } from "../../session/usageTracker.ts"
import { protobufForm } from "../../session/polling/forms.ts"
import type { Watch } from "../../session/polling/watch.ts"
import { unreadable } from "../../transport/api/replies.ts"
import type { ClientContext } from "../clientContext.ts"
import type { ForwardOptions, ForwardResult } from "./callTypes.ts"
import type { Plan, Turn } from "./queue.ts"
import { submit } from "./submit.ts"

/** What the calls of one trainer share. */
export interface Model {
  readonly context: ClientContext
  readonly modelId: string
  readonly baseModel: string
  readonly watch: Watch
}

/** One pass over a batch. */
export interface Pass {
  readonly data: ReadonlyArray<CheckedDatum>
  readonly lossFn: string
  readonly lossFnConfig: Readonly<Record<string, number | string>>
  readonly forwardOnly: boolean
  readonly sdkMethod: string
  readonly timeout?: number | undefined
}

type Result = Effect.Effect<ForwardBackwardOutput, TinkerError>

const forwardForm = protobufForm("Forward", Protobuf.decodeForwardBackwardOutput, forwardBackwardOutputFromJson)
const backwardForm = { ...forwardForm, requestType: "ForwardBackward" }

export const tokensIn = (data: ReadonlyArray<CheckedDatum>): number =>
  data.reduce((sum, { lossFnInputs, modelInput }) => {
    // If an image or audio leaves the length unknown, the number of targets gives it.
    const length = modelInput.exactLength ? undefined : lossFnInputs["target_tokens"]?.shape[0]
    return sum + (length ?? modelInput.length)
  }, 0)

const compress = (bytes: Uint8Array): Effect.Effect<Uint8Array> =>
  Effect.map(Effect.promise(loadZstd), (zstd) => zstd.compress(bytes, 3))

/** SkyRL reads 2-D targets as a flat list, and scores the wrong ones. Only the size of its answer shows it. */
const checkWideTargets = (data: ReadonlyArray<CheckedDatum>, result: Result): Result => {
  const wide = data.flatMap(({ lossFnInputs }, index) => {
    const [rows, columns = 1] = lossFnInputs["target_tokens"]?.shape ?? []
    return columns > 1 && lossFnInputs["target_tokens"]?.sparseColIndices === undefined ? [{ index, rows }] : []
  })
  if (wide.length === 0) return result
  const why =
    "it has one logprob for each row of 2-D target_tokens, so its loss and gradient are wrong. Send this server 1-D targets"
  return Effect.filterOrFail(
    result,
    ({ lossFnOutputs }) => wide.every(({ index, rows }) => lossFnOutputs[index]?.["logprobs"]?.data.length !== rows),
    () => unreadable("forward_backward", why)
  )
}

const combined = (results: ReadonlyArray<Result>): Result =>
  results.length === 1 ? results[0]! : Effect.map(Effect.all(results, { concurrency: "unbounded" }), combineOutputs)

/** Sends every chunk of a pass, and returns the wait for its result. */
export const sendPass = (
  model: Model,
  turn: Turn,
  pass: Pass,
  reservation: Reservation
): Effect.Effect<Result, TinkerError> => {
  const { context, modelId, watch } = model
  const { forwardOnly, lossFn, lossFnConfig, sdkMethod, timeout } = pass
  const { bodyBuffers, flags } = context
  const chunks = splitBatch(pass.data, { maxLength: flags.fwdbwdMaxChunkLen, maxBytes: flags.fwdbwdMaxChunkBytesCount })
  // Edge runtimes refuse to compile WebAssembly, which the compressor is.
  const compresses = flags.protoCompressFwdbwd && !isEdge
  const headers = {
    "content-type": "application/x-protobuf",
    ...(compresses && { "content-encoding": "zstd" })
  }

  const sendChunk = ({ bytes, data }: BatchChunk, seqId: number): Effect.Effect<Result, TinkerError> => {
    const check = ({ lossFnOutputs: { length } }: ForwardBackwardOutput): string | undefined =>
      length === data.length ? undefined : `it has ${length} outputs for ${data.length} data`
    const upload = Effect.suspend(() => {
      const request = { modelId, seqId, data, lossFn, lossFnConfig, forwardOnly }
      const encoded = Protobuf.encodeForwardBackwardRequest(request, bodyBuffers.take)
      let isReusable = compresses || context.api.forgetsBodies
      const submitted = flatMapNow(compresses ? compress(encoded) : Effect.succeed(encoded), (body) =>
        submit(context, watch, forwardOnly ? forwardForm : backwardForm, {
          route: "forward_backward",
          body,
          headers,
          pool: "training",
          timeout,
          sdkMethod,
          isFinal: () => {
            // The attempt that failed may still be writing.
            isReusable = false
            return false
          },
          check
        })
      )
      return Effect.flatMap(submitted, (result) => {
        if (isReusable) bodyBuffers.giveBack(encoded)
        return Effect.succeed(result)
      })
    })
    return Effect.map(context.uploads.with(bytes, upload), (result) => {
      reservation.spend({ trainTokens: tokensIn(data) })
      return checkWideTargets(data, result)
    })
  }

  const changes = forwardOnly ? "nothing" : "gradients"
  return turn.send({ route: "forward_backward", count: chunks.length, changes }, (firstSeqId) => {
    const sends = chunks.map((chunk, index) => sendChunk(chunk, firstSeqId + index))
    if (sends.length === 1) return sends[0]!
    if (!flags.parallelFwdbwdChunks) return Effect.map(Effect.all(sends), combined)
    // Send the first chunk last. The server waits for it, so it never starts on part of a batch.
    return Effect.flatMap(Effect.all(sends.slice(1), { concurrency: "unbounded" }), (rest) =>
      Effect.map(sends[0]!, (first) => combined([first, ...rest]))
    )
  })
}

export const withLoss = (output: ForwardBackwardOutput): ForwardResult => {
  const { lossFnOutputs, metrics } = output
  let loss = metrics["loss:sum"]
  if (
    loss === undefined &&
    lossFnOutputs.length > 0 &&
    lossFnOutputs.every((tensors) => "elementwise_loss" in tensors)
  ) {
    loss = 0
    for (const tensors of lossFnOutputs) for (const value of tensors["elementwise_loss"]!.data) loss += value
  }
  return { loss, ...output }
}

export const planPass = (
  model: Model,
  forwardOnly: boolean,
  data: unknown,
  lossFn: string,
  options: ForwardOptions = {}
): Plan<ForwardResult> => {
  checkOptions("The call", options, ["lossFnConfig", "timeout"])
  const pass: Pass = {
    lossFn: checkText("lossFn", lossFn),
    data: checkBatch(data, lossFn),
    lossFnConfig: checkLossConfig(options.lossFnConfig),
    forwardOnly,
    timeout: optionalTimeout(options.timeout),
    sdkMethod: forwardOnly ? "TrainingClient.forward" : "TrainingClient.forward_backward"
  }
  const trainTokens = tokensIn(pass.data)
  const reservation = model.context.usageTracker.reserve(model.baseModel, { trainTokens })
  return {
    submit: (turn) => Effect.map(sendPass(model, turn, pass, reservation), Effect.map(withLoss)),
    releaseBudget: reservation.release,
    attributes: { "tinkex.train_tokens": trainTokens, "tinkex.batch_size": pass.data.length, "tinkex.loss_fn": lossFn }
  }
}
