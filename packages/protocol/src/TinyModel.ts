/** The model of the embedded server. Its tokenizer and chat template are defined here, once. */
export const name: string = "tinkex/tiny"

/** Ids 0 to 255 are the bytes of UTF-8 text; the rest are `specialTokens`. */
export const vocabularySize: number = 260

/** The id of each control token. */
export const specialTokens: Readonly<Record<"<|endoftext|>" | "<|im_start|>" | "<|im_end|>" | "<|pad|>", number>> = {
  "<|endoftext|>": 256,
  "<|im_start|>": 257,
  "<|im_end|>": 258,
  "<|pad|>": 259
}

/** The id of `<|im_end|>`, which ends a reply. */
export const eosToken: number = specialTokens["<|im_end|>"]

/** The ChatML template, in Jinja. */
export const chatTemplate: string =
  "{% for message in messages %}" +
  "{{ '<|im_start|>' + message['role'] + '\\n' + message['content'] + '<|im_end|>\\n' }}" +
  "{% endfor %}" +
  "{% if add_generation_prompt %}{{ '<|im_start|>assistant\\n' }}{% endif %}"

/** Byte-level vocabularies spell a printable byte as itself, and the others as the characters from U+0100 on. */
export const byteVocabulary = (): Record<string, number> => {
  const vocabulary: Record<string, number> = {}
  let spare = 256
  for (let byte = 0; byte < 256; byte++) {
    const printable = (byte > 32 && byte < 127) || (byte > 160 && byte !== 173)
    vocabulary[String.fromCharCode(printable ? byte : spare++)] = byte
  }
  return vocabulary
}

/** The content of the model's `tokenizer.json`, as an object. */
export const tokenizerJson = (): Record<string, unknown> => {
  const byteLevel = { type: "ByteLevel", add_prefix_space: false, trim_offsets: false, use_regex: false }
  return {
    version: "1.0",
    truncation: null,
    padding: null,
    added_tokens: Object.entries(specialTokens).map(([content, id]) => ({
      id,
      content,
      single_word: false,
      lstrip: false,
      rstrip: false,
      normalized: false,
      special: true
    })),
    normalizer: null,
    pre_tokenizer: byteLevel,
    post_processor: null,
    decoder: byteLevel,
    model: { type: "BPE", dropout: null, unk_token: null, vocab: byteVocabulary(), merges: [] }
  }
}

/** The content of the model's `tokenizer_config.json`, as an object. */
export const tokenizerConfig = (): Record<string, unknown> => ({
  tokenizer_class: "PreTrainedTokenizerFast",
  eos_token: "<|im_end|>",
  pad_token: "<|pad|>",
  clean_up_tokenization_spaces: false,
  chat_template: chatTemplate
})

const encoder = new TextEncoder()
const decoder = new TextDecoder("utf-8", { ignoreBOM: true })
const specialBytes = Object.keys(specialTokens).map((text) => encoder.encode(text))

/** The bytes of the text. Text that spells a control token stays text. */
export const encode = (text: string): number[] => Array.from(encoder.encode(text))

/** The text of the tokens, with control tokens spelt out. Broken UTF-8 and unknown ids become U+FFFD. */
export const decode = (tokens: ArrayLike<number>): string => {
  const bytes: number[] = []
  for (let index = 0; index < tokens.length; index++) {
    const token = tokens[index]!
    if (token >= 0 && token < 256) bytes.push(token)
    else bytes.push(...(specialBytes[token - 256] ?? encoder.encode("\uFFFD")))
  }
  return decoder.decode(Uint8Array.from(bytes))
}

/** A conversation as a prompt that is ready for the assistant's reply. */
export const renderChat = (messages: ReadonlyArray<{ readonly role: string; readonly content: string }>): number[] => {
  const start = specialTokens["<|im_start|>"]
  return messages
    .flatMap(({ role, content }) => [start, ...encode(`${role}\n${content}`), eosToken, ...encode("\n")])
    .concat(start, encode("assistant\n"))
}
