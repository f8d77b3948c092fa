/** The parts of effect/Stream that are loaded lazily. Naming them lets the build drop the rest. */
export {
  catchAll,
  fail,
  fromQueue,
  mapConcat,
  mapEffect,
  paginateChunkEffect,
  runCollect,
  takeWhile,
  toAsyncIterable,
  toChannel,
  toPull,
  unwrap
} from "effect/Stream"
