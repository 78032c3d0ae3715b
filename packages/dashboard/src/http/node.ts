/** Node's request and response, as a Request and from a Response. */
import type { IncomingMessage, ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";

/** Express and its like add these. */
type Incoming = IncomingMessage & { originalUrl?: string; body?: unknown };

export async function serveNode(
  fetch: (request: Request) => Promise<Response>,
  incoming: Incoming,
  outgoing: ServerResponse,
): Promise<void> {
  try {
    const request = toRequest(incoming);
    const { status, headers, body } = request
      ? await fetch(request)
      : new Response("The request cannot be read.", { status: 400 });
    outgoing.statusCode = status;
    for (const [name, value] of headers) {
      if (name === "set-cookie") outgoing.appendHeader(name, value);
      else outgoing.setHeader(name, value);
    }
    // What is left of a refused body would be in the way of the connection's next request.
    incoming.resume();
    if (body) await pipeline(body, outgoing);
    else outgoing.end();
  } catch {
    // The browser has gone, or a download broke off. A cut connection is how it learns of that.
    outgoing.destroy();
  }
}

function toRequest(incoming: Incoming): Request | undefined {
  const { method = "GET", originalUrl, url = "/", socket } = incoming;
  try {
    const headers = new Headers();
    for (const [name, value = ""] of Object.entries(incoming.headers)) {
      if (name === ":authority") headers.set("host", String(value));
      else if (!name.startsWith(":")) headers.set(name, String(value));
    }
    const origin = `${"encrypted" in socket ? "https" : "http"}://${headers.get("host") ?? ""}`;
    const body = method === "POST" ? bodyOf(incoming) : null;
    const address = new URL(origin).origin + (originalUrl ?? url);
    return new Request(address, { method, headers, body, duplex: "half" });
  } catch {
    return undefined;
  }
}

/** A body parser that came first has left only its result. */
function bodyOf(incoming: Incoming) {
  const { body, readableEnded } = incoming;
  if (!readableEnded) return incoming.iterator({ destroyOnReturn: false });
  return typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body);
}
