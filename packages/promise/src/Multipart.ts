/** Builds `multipart/form-data` bodies, so that a request can be seen before it is sent. */
import { Multipart as Core } from "@tinkex/sdk"
import { standalone } from "./bridge.ts"

export { isMultipart, path } from "@tinkex/sdk/transport/Multipart"
export type {
  Content,
  Encoded,
  Field,
  FileInput,
  FilePart,
  FileRecord,
  Files,
  Input,
  Path
} from "@tinkex/sdk/transport/Multipart"

/** Reads paths and streams into memory, in order. Together they may hold at most 1 GiB. */
export const normalizeFiles = (files: Core.Files | undefined): Promise<Array<Core.FilePart>> =>
  standalone().run(() => Core.normalizeFiles(files))

/** Turns an object into form fields in bracket notation: `{ a: { b: [1] } }` gives `a[b][]` = `1`. */
export const flattenFields = (body: unknown): Promise<Array<Core.Field>> =>
  standalone().run(() => Core.flattenFields(body))

/** Writes fields and then files. The boundary is random unless `contentType` names one. */
export const encode = (form: Parameters<typeof Core.encode>[0]): Promise<Core.Encoded> =>
  standalone().run(() => Core.encode(form))

/** Flattens, reads and encodes. */
export const prepare = (input: Core.Input): Promise<Core.Encoded> => standalone().run(() => Core.prepare(input))
