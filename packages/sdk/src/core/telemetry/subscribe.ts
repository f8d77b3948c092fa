/** Loaded on first use, since `effect/Stream` would add a tenth to the time that the SDK takes to import. */
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"

/** Turns a listener into a stream that keeps the latest `bufferSize` items. `listen` returns its own undoing. */
export const subscribe = Effect.fnUntraced(function* <A>(
  listen: (push: (item: A) => void) => () => void,
  bufferSize: number
): Effect.fn.Return<Stream.Stream<A>, never, Scope.Scope> {
  const queue = yield* Effect.acquireRelease(Queue.sliding<A>(bufferSize), Queue.shutdown)
  const push = (item: A): void => {
    // The cheap offer does not slide.
    if (!Queue.unsafeOffer(queue, item)) Effect.runSync(Queue.offer(queue, item))
  }
  yield* Effect.acquireRelease(
    Effect.sync(() => listen(push)),
    (stop) => Effect.sync(stop)
  )
  return Stream.fromQueue(queue)
})
