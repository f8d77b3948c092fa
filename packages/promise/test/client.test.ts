import { afterAll, beforeAll, beforeEach, describe, expect, it } from "@effect/vitest"
import {
  ApiStatusError,
  CircuitBreaker,
  CircuitOpenError,
  ClientClosedError,
  createServiceClient,
  Dataset,
  Datum,
  InvalidConfigError,
  loadTokenizer,
  type LogEntry,
  LossPipeline,
  Multipart,
  Regularizer,
  type ServiceClientOptions,
  Tensor,
  TrainingHaltedError,
  ValidationError
} from "@tinkex/promise"
import { startServer } from "@tinkex/server"
import { vi } from "vitest"

let server: Awaited<ReturnType<typeof startServer>>
beforeAll(async () => void (server = await startServer()))
beforeEach(() => server.setFaults([]))
afterAll(() => server.close())

const prompt = [1, 2, 3]
const batch = [Datum.fromCompletion({ prompt, completion: [4] })]

const open = async (options: ServiceClientOptions = {}) => {
  const log: Array<LogEntry> = []
  const { apiKey, baseUrl } = server
  const service = await createServiceClient({ apiKey, baseUrl, onLog: (entry) => log.push(entry), ...options })
  const trainer = await service.createLoraTrainingClient({ baseModel: "tinkex/tiny", rank: 4 })
  return {
    service,
    trainer,
    log,
    ran: () => server.operations().flatMap(({ kind, modelId }) => (modelId === trainer.modelId ? [kind] : [])),
    finishReason: () => server.sessions().find(({ id }) => id === service.sessionId)!.finishReason
  }
}

const reasonOf = (promise: Promise<unknown>) =>
  promise.then(
    () => expect.unreachable("it was fulfilled"),
    (reason: unknown) => reason
  )
const eventually = (check: () => void) => vi.waitFor(check, { timeout: 20_000 })

describe("the Promise client", () => {
  it("trains and samples", async () => {
    const { finishReason, service, trainer } = await open()
    const losses = []
    for (let step = 0; step < 10; step++) {
      const [{ loss }] = await Promise.all([
        trainer.forwardBackward(batch, "cross_entropy"),
        trainer.optimStep({ learningRate: 0.01 })
      ])
      losses.push(loss!)
    }
    expect(losses.at(-1)).toBeLessThan(losses[0]! / 10)
    const sampler = await trainer.createSamplingClient((await trainer.saveWeightsForSampler("a")).path)
    const request = { prompt, samplingParams: { maxTokens: 1, temperature: 0 } }
    expect((await sampler.sample(request)).sequences[0]!.tokens).toEqual([4])
    const streamed = []
    for await (const { tokens } of sampler.stream(request)) streamed.push(...tokens)
    expect(streamed).toEqual([4])
    await service[Symbol.asyncDispose]()
    expect(finishReason()).toBe("success")
    expect(await service.usage()).toMatchObject({ trainTokens: 30, prefillTokens: 6, sampledTokens: 2 })
  })

  it("queues a call, with a copy of its data, before it returns; and closing waits for the queue", async () => {
    const { ran, service, trainer } = await open()
    const expected = (await trainer.forward(batch, "cross_entropy")).loss
    const weights = [0, 0, 1]
    const first = trainer.forward(
      [{ modelInput: prompt, lossFnInputs: { target_tokens: [2, 3, 4], weights } }],
      "cross_entropy"
    )
    weights.fill(5)
    void trainer.forwardBackwardCustom(batch, async (_, logprobs) => Tensor.concat(logprobs).sum().neg())
    void trainer.optimStep()
    void trainer.saveWeightsAndGetSamplingClient()
    void trainer.saveState("last")
    await service.close()
    expect(ran().slice(1)).toEqual([
      "forward",
      "forward",
      "forward_backward",
      "optim_step",
      "save_weights_for_sampler",
      "save_weights"
    ])
    expect((await first).loss).toBe(expected)
  })

  it("rejects with the error classes themselves, never throws, and logs a refusal that nobody awaits", async () => {
    const { log, service, trainer } = await open()
    void trainer.saveState("a", { ttlSeconds: 1 })
    const sampler = await service.createSamplingClient({ baseModel: "tinkex/tiny" })
    expect(log).toEqual([{ level: "warn", message: expect.stringContaining("saveState was not queued") }])
    expect(await reasonOf(sampler.sample(null as never))).toBeInstanceOf(ValidationError)
    expect(await reasonOf(trainer.forward(undefined as never, "cross_entropy"))).toBeInstanceOf(ValidationError)
    expect(await reasonOf(createServiceClient({ apiKey: "a", baseUrl: "nonsense" }))).toBeInstanceOf(InvalidConfigError)

    server.setFaults([{ type: "status", route: "forward_backward", status: 403 }])
    const [backward, step] = [trainer.forwardBackward(batch, "cross_entropy"), trainer.optimStep()]
    const halted = (await reasonOf(step)) as TrainingHaltedError
    expect(halted).toBeInstanceOf(TrainingHaltedError)
    expect(await reasonOf(backward)).toBeInstanceOf(ApiStatusError)
    expect(halted.cause).toBe(await reasonOf(backward))
    await service.close()
  })

  it("an abort rejects with its reason, and the training call still runs", async () => {
    const { ran, service, trainer } = await open()
    server.setFaults([{ type: "pausedQueue", duration: Infinity, route: ["save_weights", "asample"] }])
    const sampler = await service.createSamplingClient({ baseModel: "tinkex/tiny" })
    const controller = new AbortController()
    const { signal } = controller
    const calls = [
      trainer.saveState("a", { overwrite: true, signal }),
      trainer.optimStep({ learningRate: 1 }, { signal }),
      ...Array.from({ length: 20 }, () => sampler.sample({ prompt }, { signal, timeout: 60_000 }))
    ].map(reasonOf)
    controller.abort("enough")
    expect(new Set(await Promise.all(calls))).toEqual(new Set(["enough"]))
    server.setFaults([])
    await trainer.saveState("b")
    expect(ran()).toEqual(["save_weights", "optim_step", "save_weights"])
    await service.close()
  })

  it("a forward-backward that was aborted beforehand is not sent, and neither is the step behind it", async () => {
    const { ran, service, trainer } = await open()
    expect(await reasonOf(trainer.forwardBackward(batch, "cross_entropy", { signal: AbortSignal.abort("no") }))).toBe(
      "no"
    )
    expect(await reasonOf(trainer.optimStep())).toMatchObject({ _tag: "ValidationError", cause: "no" })
    await service.close()
    expect(ran()).toEqual([])
  })

  it("aborting the client's signal ends it as interrupted, and pending calls reject", async () => {
    const controller = new AbortController()
    const { finishReason, service, trainer } = await open({ signal: controller.signal })
    server.setFaults([
      { type: "pausedQueue", duration: Infinity },
      { type: "stall", route: "healthz" }
    ])
    const pending = [trainer.optimStep(), service.api.get("/api/v1/healthz")].map(reasonOf)
    controller.abort()
    for (const reason of await Promise.all(pending)) expect(reason).toBeInstanceOf(ClientClosedError)
    await service.close()
    expect(finishReason()).toBe("interrupted")
    expect(await reasonOf(service.api.get("/api/v1/healthz"))).toBeInstanceOf(ClientClosedError)
  })

  for (const aborted of ["close", "client"] as const) {
    it(`the wait of closing ends when the signal of the ${aborted} aborts`, async () => {
      const controller = new AbortController()
      const signalFor = (owner: string) => (owner === aborted ? controller.signal : undefined)
      const { finishReason, service, trainer } = await open({ signal: signalFor("client") })
      server.setFaults([{ type: "pausedQueue", duration: Infinity }])
      const step = trainer.optimStep()
      const closing = service.close({ signal: signalFor("close") })
      setTimeout(() => controller.abort(), 20)
      await Promise.allSettled([closing])
      expect(await reasonOf(step)).toBeInstanceOf(ClientClosedError)
      expect(finishReason()).toBe("interrupted")
    })
  }

  it("refuses an unknown reason for closing, and stays open", async () => {
    const { finishReason, service } = await open()
    expect(await reasonOf(service.close({ reason: "failed" as never }))).toBeInstanceOf(ValidationError)
    expect(finishReason()).toBeUndefined()
    await service.close({ reason: "errored" })
    expect(finishReason()).toBe("errored")
  })

  it("takes null for no signal, and says what a signal is", async () => {
    const { ran, service, trainer } = await open({ signal: null as never })
    const calls = (options: never) => [
      trainer.optimStep({ learningRate: 1 }, options),
      loadTokenizer("tinkex/tiny", options),
      Dataset.fromIterable([{ text: "a" }], options).then((dataset) => dataset.close()),
      LossPipeline.run(batch, [[0, 0, 0]], (_, [logprobs]) => logprobs!.sum(), options)
    ]
    await Promise.all(calls({ signal: null } as never))
    for (const call of calls({ signal: new AbortController() } as never).map(reasonOf)) {
      expect(await call).toMatchObject({ field: "signal", message: expect.stringContaining("controller.signal") })
    }
    expect(ran().filter((kind) => kind === "optim_step")).toHaveLength(1)
    await service.close()
  })

  it("closes when its options are null, and does not throw", async () => {
    const { finishReason, service } = await open()
    await service.close(null as never)
    expect(finishReason()).toBe("success")
  })

  it("writes a line to stderr when an async onLog rejects", async () => {
    const write = vi.spyOn(process.stderr, "write").mockReturnValue(true)
    try {
      const { service, trainer } = await open({ onLog: () => Promise.reject(new Error("the log is down")) as never })
      await reasonOf(trainer.saveState("a", { ttlSeconds: 1 }))
      await service.close()
      expect(write).toHaveBeenCalledWith(expect.stringContaining("saveState was not queued"))
    } finally {
      write.mockRestore()
    }
  })

  it("shows events, metrics, pools and the reporter", async () => {
    const { log, service } = await open()
    const events = service.telemetry.events("tinkex.http.request.stop")
    const paths = (async () => {
      const seen = []
      for await (const { metadata } of events) seen.push(metadata["path"])
      return seen
    })()
    service.telemetry.attachLogger({ events: ["tinkex.http.request.start"] })
    await service.metrics.reset()
    expect(await service.api.get("api/v1/healthz")).toMatchObject({
      data: { status: "ok" },
      status: 200,
      retryCount: 0
    })
    await service.metrics.increment("mine", 2)
    expect((await service.metrics.snapshot()).counters).toMatchObject({ mine: 2, tinkex_requests_total: 1 })
    expect(await service.poolStatus("default")).toEqual({ inUse: 0, queued: 0, connections: 1 })
    await eventually(() => expect(log[0]?.message).toContain("HTTP get /api/v1/healthz start"))

    const thrown = new RangeError("mine")
    expect(await reasonOf(service.reporter.capture(() => Promise.reject(thrown)))).toBe(thrown)
    await service.reporter.flush({ sync: true })
    expect(server.telemetry().flatMap(({ events }) => events)).toContainEqual(
      expect.objectContaining({ error_type: "RangeError" })
    )
    await service.close()
    expect((await paths)[0]).toBe("/api/v1/healthz")
  })

  it("polls a request that was submitted by hand, in a session opened by hand", async () => {
    const { service } = await open()
    const session_id = await service.sessionManager.start({ tags: ["mine"] })
    const body = { session_id, model_seq_id: 0, base_model: "tinkex/tiny", lora_config: { rank: 1 } }
    const { data } = await service.api.post("/api/v1/create_model", body)
    expect(await service.poll(data as { request_id: string })).toMatchObject({ model_id: `${session_id}:train:0` })
    await service.sessionManager.finish(session_id)
    expect(await service.sessionManager.list()).toEqual([service.sessionId])
    await service.close()
  })
})

describe("functions that need no client", () => {
  it("load a tokenizer, evaluate a loss and preview a form", async () => {
    expect((await loadTokenizer("tinkex/tiny")).encode("hi")).toEqual([104, 105])
    const regularizers = [Regularizer.l2({ weight: 0.5 })]
    const output = await LossPipeline.run(batch, [[-1, -2, -3]], (_, [first]) => first!.sum().neg(), { regularizers })
    expect(output.lossTotal).toBe(6 + 0.5 * 14)
    const { body, contentType } = await Multipart.prepare({ body: { note: "a" }, files: { file: "b" } })
    expect((await new Response(body, { headers: { "content-type": contentType } }).formData()).get("note")).toBe("a")
  })

  it("break a circuit, passing on what the work threw", async () => {
    const breaker = await CircuitBreaker.make({
      failureThreshold: 1,
      isSuccess: (outcome) => outcome.status === "fulfilled" || outcome.reason === "excused"
    })
    expect(await reasonOf(breaker.call(() => Promise.reject("excused")))).toBe("excused")
    expect(await breaker.call(() => 1)).toBe(1)
    expect(await reasonOf(breaker.call(() => Promise.reject("down")))).toBe("down")
    expect(await reasonOf(breaker.call(() => 1))).toBeInstanceOf(CircuitOpenError)
    const registry = CircuitBreaker.makeRegistry()
    await reasonOf(registry.call("a", () => Promise.reject("down"), { failureThreshold: 1 }))
    expect(await registry.list()).toEqual([{ name: "a", state: "open" }])
  })
})
