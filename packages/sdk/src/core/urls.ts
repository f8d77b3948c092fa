/** The key of pools and limiters: scheme, lower-case host, and the port unless it is the scheme's own. */
export const normalizeOrigin = (url: string | URL): string => (typeof url === "string" ? new URL(url) : url).origin

/** A URL's host as sockets take it: an IPv6 address has no brackets. */
export const hostOf = (url: URL): string => url.hostname.replace(/^\[|\]$/g, "")

/** A URL's port, or that of its scheme. */
export const portOf = (url: URL): number =>
  url.port === "" ? (url.protocol === "https:" ? 443 : 80) : Number(url.port)

/** Whether a URL names this machine. */
export const isLoopback = (url: URL): boolean =>
  /^(?:(?:.+\.)?localhost\.?|127(?:\.\d+){3}|0\.0\.0\.0|\[::1?\])$/.test(url.hostname)
