import * as Redacted from "effect/Redacted"
import { BlockList, isIP } from "node:net"
import { unescape } from "node:querystring"
import { hostOf, isLoopback, portOf } from "../urls.ts"
import { type HeaderPairs, reveal } from "./headers.ts"
import * as Read from "./readers.ts"
import type { Proxy } from "./settings.ts"
import type { Variables } from "./variables.ts"
import { certificates } from "./structuredReaders.ts"

const fromUrl = (given: string, name: string): Proxy => {
  const scheme = /^([a-z][a-z\d+.-]*):\/\//i.exec(given)?.[1]?.toLowerCase()
  if (scheme !== undefined && scheme !== "http" && scheme !== "https") {
    return Read.fail(`${name === "proxy" ? "" : `${name}: `}proxy URL scheme must be http or https, got: ${scheme}`)
  }
  const url = URL.canParse(given) ? new URL(given) : undefined
  // An "@" past the host means that a character in the password ended the host early.
  if (
    scheme === undefined ||
    url === undefined ||
    url.port === "0" ||
    `${url.pathname}${url.search}${url.hash}`.includes("@")
  ) {
    return Read.fail(
      `${name} must be a URL with a host and a port from 1 to 65535, such as http://proxy.example:8080. ` +
        "Percent-encode any symbols in its password"
    )
  }
  const basic = Buffer.from(`${unescape(url.username)}:${unescape(url.password)}`).toString("base64")
  const headers: HeaderPairs =
    url.username === "" && url.password === "" ? [] : [["proxy-authorization", Redacted.make(`Basic ${basic}`)]]
  return Object.freeze({ scheme, host: hostOf(url), port: portOf(url), headers, connectOptions: {} })
}

const host: Read.Reader<string> = (value, name) => {
  const bare = typeof value === "string" ? value.trim().replace(/^\[|\]$/g, "") : ""
  return /^[\w.-]+$/.test(bare) || isIP(bare) !== 0
    ? bare
    : Read.fail(`${name} must be a host name or an IP address, with no scheme, port or credentials`)
}

const port: Read.Reader<number> = (value, name) =>
  typeof value === "number" && Number.isInteger(value) && value >= 1 && value <= 65_535
    ? value
    : Read.refuse(name, "a whole number from 1 to 65535", value)

const fromRecord = Read.struct<Omit<Proxy, "port" | "headers"> & { port?: number }>({
  scheme: Read.oneOf("http", "https"),
  host,
  port: Read.optional(port),
  connectOptions: Read.withDefault(
    Read.struct<Proxy["connectOptions"]>({ ca: Read.optional(certificates), servername: Read.optional(host) }),
    {}
  )
})

/** `false` means to connect directly, whatever the environment says. */
export const proxy: Read.Reader<Proxy | false> = (value, name) => {
  const plain = value instanceof URL ? value.href : reveal(value)
  if (plain === false) return false
  if (typeof plain === "string") return fromUrl(plain.trim(), name)
  if (!Read.isPlainObject(plain)) return Read.refuse(name, "a URL, { scheme, host, port } or false", plain)
  const record = fromRecord(plain, name)
  return Object.freeze({ ...record, port: record.port ?? (record.scheme === "https" ? 443 : 80), headers: [] })
}

const inSubnet = (address: string, network: string, bits: number): boolean => {
  const version = isIP(network)
  if (version === 0 || version !== isIP(address) || bits > (version === 4 ? 32 : 128)) return false
  const family = version === 4 ? "ipv4" : "ipv6"
  const subnet = new BlockList()
  subnet.addSubnet(network, bits, family)
  return subnet.check(address, family)
}

/** Whether one entry of `NO_PROXY` covers a URL. */
const exempts = (entry: string, url: URL): boolean => {
  if (entry === "*") return true
  const target = hostOf(url)
  const [, network, bits] = /^(.+)\/(\d+)$/.exec(entry) ?? []
  if (network !== undefined) return inSubnet(target, network, Number(bits))
  const [, name = entry, onlyPort] = /^\[(.+)\](?::(\d+))?$/.exec(entry) ?? /^([^:]+):(\d+)$/.exec(entry) ?? []
  if (onlyPort !== undefined && Number(onlyPort) !== portOf(url)) return false
  const domain = name.replace(/^\*?\./, "")
  return target === domain || target.endsWith(`.${domain}`)
}

/** The variables that most programs obey. */
export const standardVariables: ReadonlyArray<string> = ["HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY"].flatMap((name) => [
  name,
  name.toLowerCase()
])

/** The name of the standard variable that gives the proxy for a URL, if one does. */
export const standardVariableFor = (variables: Variables, url: URL): string | undefined => {
  const spellingOf = (name: string): string | undefined => [name.toLowerCase(), name].find((it) => variables.has(it))
  const name = spellingOf(url.protocol === "https:" ? "HTTPS_PROXY" : "HTTP_PROXY")
  if (name === undefined || isLoopback(url)) return undefined
  const entries = (variables.get(spellingOf("NO_PROXY") ?? "") ?? "").toLowerCase().split(/[\s,]+/)
  return entries.some((entry) => entry !== "" && exempts(entry, url)) ? undefined : name
}

/** Decides the proxy for each URL. Throws if the standard variable that applies to the base URL cannot be read. */
export const proxyRoutes = (
  settings: { readonly proxy: Proxy | false | undefined; readonly proxyHeaders: HeaderPairs; readonly baseUrl: string },
  variables: Variables
): ((url: URL) => Proxy | undefined) => {
  const withHeaders = (found: Proxy): Proxy =>
    settings.proxyHeaders.length > 0 ? Object.freeze({ ...found, headers: settings.proxyHeaders }) : found
  if (settings.proxy !== undefined) {
    const chosen = settings.proxy === false ? undefined : withHeaders(settings.proxy)
    return () => chosen
  }

  const needed = standardVariableFor(variables, new URL(settings.baseUrl))
  const proxies = new Map<string | undefined, Proxy | undefined>()
  for (const name of standardVariables) {
    const given = variables.get(name)
    if (given === undefined || /^no/i.test(name)) continue
    const read = (): Proxy => withHeaders(fromUrl(given.includes("://") ? given : `http://${given}`, name))
    // A SOCKS proxy that is set for other programs must not stop a run on this machine.
    proxies.set(name, name === needed ? read() : Read.collect([], read))
  }
  return proxies.size === 0 ? () => undefined : (url) => proxies.get(standardVariableFor(variables, url))
}
