/** The numerical engine: synchronous, with no I/O. A refused request throws `ModelError`. */
import type { AdapterOptions, CustomLoss, ModelInfo, Sampler, Snapshot, Trainer } from "./types.ts"

export * from "./types.ts"

export declare const modelInfo: (baseModel: string) => ModelInfo
/** Refuses every optimiser type but `adamw`, by name. */
export declare const checkOptimizer: (type: string) => void
export declare const createTrainer: (options: AdapterOptions) => Trainer
export declare const restoreTrainer: (snapshot: Snapshot, options: { readonly optimizer: boolean }) => Trainer
/** Takes a base model's name, or trained weights. */
export declare const createSampler: (source: string | Snapshot) => Sampler
/** Takes the wire's `name`, `inputs` and `graph` as they came, and checks them. */
export declare const compileCustomLoss: (upload: { name: string; inputs: unknown; graph: unknown }) => CustomLoss
export declare const encodeSnapshot: (snapshot: Snapshot) => Uint8Array
/** Throws `SnapshotError`. */
export declare const decodeSnapshot: (bytes: Uint8Array) => Snapshot
/** SHA-256 of the weights alone, in hex. */
export declare const hashWeights: (snapshot: Snapshot) => string
/** File name to content: `adapter_config.json` and `adapter_model.safetensors`. */
export declare const exportAdapter: (snapshot: Snapshot) => Record<string, Uint8Array>
/** Runs work to its end with no pauses. */
export declare const finish: <A>(work: Generator<unknown, A, void>) => A
