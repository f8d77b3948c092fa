/** Buffers for large request bodies. With a fresh one for each, V8 collects the whole heap every other step. */
export interface BodyBuffers {
  /** The bytes may hold an earlier body. */
  readonly take: (size: number) => Uint8Array<ArrayBuffer>
  /** Call it only if nothing will read the body again. */
  readonly giveBack: (body: Uint8Array<ArrayBuffer>) => void
}

const mebibyte = 2 ** 20
const mostKept = 4

const isWorthKeeping = (size: number): boolean => size >= mebibyte / 4 && size <= 8 * mebibyte

export const makeBodyBuffers = (): BodyBuffers => {
  /** Smallest first. */
  const free: Array<ArrayBuffer> = []
  return {
    take: (size) => {
      if (!isWorthKeeping(size)) return new Uint8Array(size)
      const at = free.findIndex(({ byteLength }) => byteLength >= size)
      // Rounded up, since the next batch is seldom of the same size.
      const buffer = at < 0 ? new ArrayBuffer(Math.ceil(size / mebibyte) * mebibyte) : free.splice(at, 1)[0]!
      return new Uint8Array(buffer, 0, size)
    },
    giveBack: (body) => {
      if (!isWorthKeeping(body.length)) return
      free.push(body.buffer)
      free.sort((a, b) => a.byteLength - b.byteLength)
      if (free.length > mostKept) free.shift()
    }
  }
}
