import { once } from "node:events";
import type { Server, ServerResponse } from "node:http";
import { Server as NetServer } from "node:net";
import { TimeoutError, ValidationError } from "@longship/bus-core";
import { text } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import { defineHooks, type Hooks } from "../hooks.js";
import type { Logger } from "../logger.js";

/** Where a server listens. */
export interface ListenOptions {
  /** 0 takes a free one, which is logged. */
  port: number;
  /** Default: every address, as in Node. */
  host?: string | undefined;
}

export const listenOptions = z.strictObject({
  port: z.int().min(0).max(65_535),
  host: text.optional(),
});

export async function listen(server: Server, options: ListenOptions, log: Logger): Promise<void> {
  await once(server.listen(options), "listening");
  const { address, port } = server.address() as { address: string; port: number };
  log.info({ address, port }, "Listening");
}

/**
 * Hooks that have a server listen once the routes work. At a stop it takes no new connections, and
 * its requests finish before the routes drain, so one may wait for a saga or a task.
 */
export function serveHttp(server: Server, options: ListenOptions): Hooks {
  if (!(server instanceof NetServer)) {
    throw new ValidationError("Expected a server: what createServer from node:http gives.");
  }
  const address = parseOptions(listenOptions, options, "serveHttp");
  const underWay = new Set<ServerResponse>();

  // Node closes only the connections that are idle at `close`. A busy client would keep its own.
  const sayLast = (response: ServerResponse) => {
    if (!response.headersSent) response.setHeader("Connection", "close");
  };
  server.prependListener("request", (_, response) => {
    if (!server.listening) sayLast(response);
    underWay.add(response);
    response.once("close", () => {
      underWay.delete(response);
      if (!server.listening) server.closeIdleConnections();
    });
  });

  return defineHooks({
    afterStart: ({ log }) => listen(server, address, log),
    async beforeStop({ signal }) {
      const closed = once(server.close(), "close", { signal });
      underWay.forEach(sayLast);
      await closed.catch(() => {
        const { size } = underWay;
        server.closeAllConnections();
        if (size === 0) return;
        throw new TimeoutError(`The grace time is over, so ${size} HTTP requests were cut off.`);
      });
    },
  });
}
