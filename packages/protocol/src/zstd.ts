import type * as Zstd from "@bokuweb/zstd-wasm"

let loading: Promise<typeof Zstd> | undefined

/** Node 20 has no zstd of its own, so this library is loaded when a request first needs it. */
export const loadZstd = (): Promise<typeof Zstd> =>
  (loading ??= import("@bokuweb/zstd-wasm").then(async (zstd) => {
    // A second `init` corrupts the library, and the host program may have made the first.
    try {
      zstd.compress(new Uint8Array(1))
    } catch {
      await zstd.init()
    }
    return zstd
  }))
