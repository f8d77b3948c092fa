export const varintType = 0
export const doubleType = 1
export const bytesType = 2
export const floatType = 5

export const isLittleEndian: boolean = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1
