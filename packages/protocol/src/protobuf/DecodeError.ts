/** A message that is cut short, malformed or at odds with itself. */
export class DecodeError extends Error {
  override readonly name = "DecodeError"
}
