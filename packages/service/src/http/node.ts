import type { IncomingMessage, ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";
import { checkHandler } from "@longship/bus-core/internal";

type FetchHandler = (request: Request) => Response | Promise<Response>;

type NodeHandler = (
  request: IncomingMessage,
  response: ServerResponse,
  next?: (error?: unknown) => void,
) => void;

/** For `node:http`, Express and the like. Where there is a `next`, it gets each 404 and each error. */
export function toNodeHandler(handler: FetchHandler): NodeHandler {
  checkHandler(handler, "toNodeHandler");
  const serve = async (...[incoming, outgoing, next]: Parameters<NodeHandler>) => {
    const request = toRequest(incoming);
    const response = request ? await handler(request) : new Response(null, { status: 400 });
    if (next && (!request || response.status === 404)) return next();
    outgoing.statusCode = response.status;
    for (const name of response.headers.keys()) outgoing.removeHeader(name);
    for (const [name, value] of response.headers) outgoing.appendHeader(name, value);
    if (response.body) await pipeline(response.body, outgoing);
    else outgoing.end();
  };
  return (incoming, outgoing, next) => {
    serve(incoming, outgoing, next).catch((error: unknown) => {
      if (outgoing.headersSent || outgoing.destroyed) outgoing.destroy();
      else if (next) next(error);
      else outgoing.writeHead(500).end();
    });
  };
}

/** Gives nothing for what a Request cannot stand for, such as TRACE or a bad Host. */
function toRequest(incoming: IncomingMessage): Request | undefined {
  const { method = "GET", url = "/", headers, socket } = incoming;
  try {
    const scheme = "encrypted" in socket ? "https" : "http";
    const { origin } = new URL(`${scheme}://${headers.host ?? "localhost"}`);
    return new Request(url.startsWith("/") ? origin + url : url, {
      method,
      headers: Object.entries(headers).flatMap(([name, values = []]) =>
        [values].flat().map((value): [string, string] => [name, value]),
      ),
      body: method === "GET" || method === "HEAD" ? null : bodyOf(incoming),
      duplex: "half",
    });
  } catch {
    return undefined;
  }
}

/** Reads nothing until it is asked to, so that a request that is passed on keeps its body. */
function bodyOf(incoming: IncomingMessage): ReadableStream<Uint8Array> {
  let chunks: AsyncIterator<Uint8Array, unknown> | undefined;
  return new ReadableStream(
    {
      async pull(controller) {
        chunks ??= incoming[Symbol.asyncIterator]();
        const chunk = await chunks.next();
        if (chunk.done) controller.close();
        else controller.enqueue(chunk.value);
      },
    },
    { highWaterMark: 0 },
  );
}
