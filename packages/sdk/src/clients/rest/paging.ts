import type * as Rest from "@tinkex/protocol/RestWire"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Stream from "effect/Stream"
import type { TinkerError } from "../../core/errors.ts"
import { lazyStream } from "../../core/lazyStream.ts"
import { checking, checkOptions, optionalNumber, whole } from "../../core/Validate.ts"
import type { Result } from "./restCall.ts"
import type { PageOptions, StreamOptions } from "./options.ts"

/** A list that is fetched by limit and offset. */
export interface List<A, Filter> {
  readonly name: string
  /** The names in `Filter`. */
  readonly filters: ReadonlyArray<string>
  readonly fetch: (options: Filter & PageOptions) => Result<Page<A>>
  readonly idOf: (item: A) => string
}

export interface Page<A> {
  readonly items: ReadonlyArray<A>
  /** The length of the whole list. Infinity if the server sends no count: an empty page then ends the list. */
  readonly total: number
}

/** A page with no cursor is the last. */
export const pageOf = <A>(items: ReadonlyArray<A>, cursor: Rest.Cursor | undefined): Page<A> => ({
  items,
  total: cursor?.totalCount ?? 0
})

/** Every item of a list, once. A page is fetched when the one before it has been read. */
export const everyItem = <A, Filter>(
  { fetch, filters, idOf, name }: List<A, Filter>,
  options: Filter & StreamOptions
): Stream.Stream<A, TinkerError> =>
  lazyStream(({ paginateChunkEffect }) =>
    checking(() => {
      checkOptions(name, options, [...filters, "pageSize", "offset", "timeout"])
      const limit = optionalNumber("pageSize", options.pageSize, whole(1)) ?? 100
      // Lists are newest first, so an item that is added meanwhile pushes a known one onto the next page.
      const seen = new Set<string>()
      const isNew = (item: A): boolean => seen.size < seen.add(idOf(item)).size
      let previous = ""

      return paginateChunkEffect(options.offset ?? 0, (offset) =>
        Effect.map(fetch({ ...options, pageSize: undefined, limit, offset }), ({ items, total }) => {
          const next = offset + items.length
          const ids = JSON.stringify(items.map(idOf))
          // Without a total, stop on a repeated page: the server is ignoring the offset.
          const isLast = items.length === 0 || next >= total || (total === Infinity && ids === previous)
          previous = ids
          return [Chunk.unsafeFromArray(items.filter(isNew)), isLast ? Option.none() : Option.some(next)] as const
        })
      )
    })
  )
