import * as Channel from "effect/Channel"
import * as Effect from "effect/Effect"
import { identity } from "effect/Function"
import { pipeArguments } from "effect/Pipeable"
import type * as Stream from "effect/Stream"

type Streams = typeof import("./Streams.ts")

const variance = { _A: identity, _E: identity, _R: identity }

/**
 * `Stream.unwrap` that loads effect/Stream only when it runs. That is a tenth of what a program would load at start-up,
 * and most never stream. `effect/Streamable` makes a stream in the same way, but loads it all.
 */
export const lazyStream = <A, E>(
  make: (streams: Streams) => Effect.Effect<Stream.Stream<A, E>, E>
): Stream.Stream<A, E> => {
  const loaded = Effect.flatMap(
    Effect.promise(() => import("./Streams.ts")),
    (streams) => Effect.map(make(streams), streams.toChannel)
  )
  const stream = {
    [Symbol.for("effect/Stream")]: variance,
    channel: Channel.flatMap(Channel.fromEffect(loaded), identity),
    pipe() {
      return pipeArguments(this, arguments)
    }
  }
  // The compiler cannot tell that this symbol is `StreamTypeId`.
  return stream as unknown as Stream.Stream<A, E>
}
