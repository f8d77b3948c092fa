import type * as Stream from "effect/Stream"

/** A file on disk, made by `Multipart.path`. It is a class so that parsed JSON cannot pass for one. */
export class Path {
  readonly _tag = "MultipartPath"
  readonly location: string | URL
  constructor(location: string | URL) {
    this.location = location
  }
}

/** What a file holds: bytes, text, a list of chunks, or a Node, web or Effect stream. */
export type Content =
  | string
  | ArrayBufferView
  | ArrayBuffer
  | Blob
  | Iterable<string | Uint8Array>
  | AsyncIterable<string | Uint8Array>
  | Stream.Stream<string | Uint8Array, unknown>

/** A file with its details. */
export interface FileRecord {
  /** @default the base name of a path, or the name of a `File` */
  readonly filename?: string | undefined
  readonly content: Content | Path
  /** @default the type of a `Blob`, or else "application/octet-stream" */
  readonly contentType?: string | undefined
  /** More headers for this part. */
  readonly headers?: Readonly<Record<string, string>> | Iterable<readonly [name: string, value: string]> | undefined
}

/** One file, in any form. */
export type FileInput = Content | Path | FileRecord

/** Files by field name. Pairs keep their order, and may repeat a name. */
export type Files = Readonly<Record<string, FileInput>> | Iterable<readonly [field: string, file: FileInput]>

/** A file that has been read. */
export interface FilePart {
  readonly field: string
  readonly filename: string | undefined
  readonly content: Uint8Array
  readonly contentType: string
  readonly headers: ReadonlyArray<readonly [name: string, value: string]>
}

/** A form field. */
export type Field = readonly [name: string, value: string]

/** A body, and the `content-type` header to send with it. */
export interface Encoded {
  readonly body: Uint8Array
  readonly contentType: string
}
