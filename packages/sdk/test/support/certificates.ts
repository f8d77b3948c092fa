/** Certificates made at test time, so that no private key is kept in the repository. */
import { generateKeyPairSync, type KeyObject, randomBytes, sign, X509Certificate } from "node:crypto"

/** PEM texts: an authority, and a certificate that it signed, with its key. */
export interface Certificates {
  readonly ca: string
  readonly cert: string
  readonly key: string
}

const der = (tag: number, ...parts: Array<Uint8Array>) => {
  const content = Buffer.concat(parts)
  const { length } = content
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255]
  return Buffer.concat([Buffer.from([tag, ...size]), content])
}
const sequence = (...parts: Array<Uint8Array>) => der(0x30, ...parts)
const hex = (text: string) => Buffer.from(text, "hex")
const oid = (encoded: string) => der(0x06, hex(encoded))
const commonName = (text: string) => sequence(der(0x31, sequence(oid("550403"), der(0x0c, Buffer.from(text)))))
const daysFromNow = (days: number) =>
  der(0x17, Buffer.from(new Date(Date.now() + days * 86_400_000).toISOString().replace(/^\d\d|[-:T]|\.\d+/g, "")))

const ecdsaWithSha256 = sequence(oid("2a8648ce3d040302"))
const yes = der(0x01, hex("ff"))
const isAuthority = sequence(oid("551d13"), yes, der(0x04, sequence(yes)))
const alternativeNames = (...names: Array<Uint8Array>) => sequence(oid("551d11"), der(0x04, sequence(...names)))
const dnsName = (name: string) => der(0x82, Buffer.from(name))
const loopback = [dnsName("localhost"), der(0x87, hex("7f000001")), der(0x87, hex("1".padStart(32, "0")))]

/** A new authority and certificate: for loopback and valid now, unless told otherwise. */
export const makeCertificates = (options: { host?: string; expired?: boolean } = {}): Certificates => {
  const authority = generateKeyPairSync("ec", { namedCurve: "P-256" })
  const server = generateKeyPairSync("ec", { namedCurve: "P-256" })
  const issuer = `tinkex test authority ${randomBytes(4).toString("hex")}`

  const issue = (subject: string, publicKey: KeyObject, extension: Uint8Array, days: number) => {
    const body = sequence(
      der(0xa0, der(0x02, hex("02"))),
      der(0x02, hex("01"), randomBytes(8)),
      ecdsaWithSha256,
      commonName(issuer),
      sequence(daysFromNow(-2), daysFromNow(days)),
      commonName(subject),
      publicKey.export({ type: "spki", format: "der" }),
      der(0xa3, sequence(extension))
    )
    const signature = der(0x03, hex("00"), sign("sha256", body, authority.privateKey))
    return new X509Certificate(sequence(body, ecdsaWithSha256, signature)).toString()
  }

  const names = alternativeNames(...(options.host === undefined ? loopback : [dnsName(options.host)]))
  return {
    ca: issue(issuer, authority.publicKey, isAuthority, 2),
    cert: issue("tinkex test server", server.publicKey, names, options.expired ? -1 : 2),
    key: server.privateKey.export({ type: "pkcs8", format: "pem" }).toString()
  }
}

let shared: Certificates | undefined

/** The authority and loopback certificate that the test servers use by default. */
export const certificates = (): Certificates => (shared ??= makeCertificates())
