/** Keeps out other sites' pages, which a browser would let ride on its user's access. */
import { isIP } from "node:net";
import { Refusal } from "./refusal.js";

export function hostOf({ headers, url }: Request): string {
  return (headers.get("host") ?? new URL(url).host).toLowerCase();
}

/** A stranger can point a name of theirs at this server, but not an address or `localhost`. */
export function checkHost(request: Request, hosts: readonly string[]): void {
  const name = hostOf(request).replace(/:\d+$/, "");
  if (name === "localhost" || isIP(name.replace(/^\[(.*)\]$/, "$1")) || hosts.includes(name))
    return;
  throw new Refusal(
    403,
    "HOST",
    `The dashboard does not answer to the name ${JSON.stringify(name)}. If it should, add that to its \`hosts\`.`,
  );
}

/** A link from elsewhere may open the page, and nothing else. */
export function checkOrigin(request: Request, hosts: readonly string[], isPage: boolean): void {
  const site = request.headers.get("sec-fetch-site");
  const origin = request.headers.get("origin");
  const fromOwnSite = isPage || site === null || site === "same-origin" || site === "none";
  // Behind a proxy that rewrites Host, the origin is one of `hosts`.
  const from = origin?.toLowerCase().replace(/^https?:\/\//, "");
  const fromOwnOrigin = from === undefined || from === hostOf(request) || hosts.includes(from);
  if (fromOwnSite && fromOwnOrigin) return;
  throw new Refusal(
    403,
    "ORIGIN",
    "The request came from another origin. Behind a proxy, pass the Host header on, or add the public name to `hosts`.",
  );
}
