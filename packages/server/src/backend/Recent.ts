interface Node<K, V> {
  readonly key: K
  readonly value: V
  readonly bytes: number
  older: Node<K, V> | undefined
  newer: Node<K, V> | undefined
}

/**
 * A map that forgets its oldest entries beyond a count or a size, but never the newest for its size alone. The order is
 * a linked list, because finding the first key of a `Map` takes longer with each key deleted before it.
 */
export class Recent<K, V> {
  private readonly nodes = new Map<K, Node<K, V>>()
  private readonly maxCount: number
  private readonly maxBytes: number
  private oldest: Node<K, V> | undefined
  private newest: Node<K, V> | undefined
  private bytes = 0

  constructor(maxCount: number, maxBytes: number = Infinity) {
    this.maxCount = maxCount
    this.maxBytes = maxBytes
  }

  get(key: K): V | undefined {
    return this.nodes.get(key)?.value
  }

  /** Adds an entry, or makes it the newest. */
  set(key: K, value: V, bytes: number = 0): V {
    this.delete(key)
    const node: Node<K, V> = { key, value, bytes, older: this.newest, newer: undefined }
    if (this.newest) this.newest.newer = node
    this.newest = node
    this.oldest ??= node
    this.nodes.set(key, node)
    this.bytes += bytes
    while (this.oldest && (this.nodes.size > this.maxCount || (this.bytes > this.maxBytes && this.oldest !== node))) {
      this.delete(this.oldest.key)
    }
    return value
  }

  delete(key: K): void {
    const node = this.nodes.get(key)
    if (!node) return
    if (node.older) node.older.newer = node.newer
    else this.oldest = node.newer
    if (node.newer) node.newer.older = node.older
    else this.newest = node.older
    this.nodes.delete(key)
    this.bytes -= node.bytes
  }

  /** Oldest first. */
  values(): V[] {
    return Array.from(this.nodes.values(), ({ value }) => value)
  }
}
