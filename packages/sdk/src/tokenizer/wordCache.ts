/** Remembers the tokens of words. A Map would need a string of each word, and its lookups took half of encoding. */

const longestWord = 24
const mostWords = 1 << 18
const fewestSlots = 1 << 12

export class WordCache {
  private readonly encode: (word: string) => ReadonlyArray<number>
  /** Two cells for each slot: a word's hash, and where its record starts, or 0. At most half are taken. */
  private slots = new Int32Array(2 * fewestSlots)
  /** A record is the word's length, its characters, the number of its tokens, and the tokens. */
  private records = new Int32Array(8 * fewestSlots)
  private used = 1
  private words = 0

  constructor(encode: (word: string) => ReadonlyArray<number>) {
    this.encode = encode
  }

  /** Appends the tokens of the word that is `text` from `start` up to `end`. */
  encodeInto(tokens: number[], text: string, start: number, end: number): void {
    const { records, slots } = this
    const length = end - start
    let hash = length
    for (let i = start; i < end; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x9e3779b1) ^ (hash >>> 15)
    const mask = slots.length - 2
    for (let slot = (hash >>> 7) & mask; slots[slot + 1] !== 0; slot = (slot + 2) & mask) {
      let at = slots[slot + 1]!
      if (slots[slot] !== hash || records[at++] !== length) continue
      let same = 0
      while (same < length && records[at + same] === text.charCodeAt(start + same)) same++
      if (same < length) continue
      at += length
      for (let left = records[at++]!; left > 0; left--) tokens.push(records[at++]!)
      return
    }
    const word = text.slice(start, end)
    const ids = this.encode(word)
    for (const id of ids) tokens.push(id)
    if (length <= longestWord) this.add(hash, word, ids)
  }

  private add(hash: number, word: string, ids: ReadonlyArray<number>): void {
    this.makeRoom(word.length + ids.length + 2)
    const { records } = this
    this.place(hash, this.used)
    this.words++
    records[this.used++] = word.length
    for (let i = 0; i < word.length; i++) records[this.used++] = word.charCodeAt(i)
    records[this.used++] = ids.length
    for (const id of ids) records[this.used++] = id
  }

  private place(hash: number, record: number): void {
    const { slots } = this
    const mask = slots.length - 2
    let slot = (hash >>> 7) & mask
    while (slots[slot + 1] !== 0) slot = (slot + 2) & mask
    slots[slot] = hash
    slots[slot + 1] = record
  }

  private makeRoom(cells: number): void {
    const { records, slots } = this
    if (this.words === mostWords || this.used + cells > 16 * mostWords) {
      slots.fill(0)
      this.used = 1
      this.words = 0
    }
    if (this.words * 4 === slots.length) {
      this.slots = new Int32Array(slots.length * 2)
      for (let slot = 0; slot < slots.length; slot += 2)
        if (slots[slot + 1] !== 0) this.place(slots[slot]!, slots[slot + 1]!)
    }
    if (this.used + cells > records.length) {
      this.records = new Int32Array(records.length * 2)
      this.records.set(records)
    }
  }
}
