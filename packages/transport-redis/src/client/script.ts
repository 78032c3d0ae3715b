import { createHash } from "node:crypto";
import type { KeySet } from "../layout.js";
import type { Argument, Socket } from "./socket.js";

/**
 * Opens a script that works when Redis is out of memory. It counts as a write, so a replica
 * refuses it, and nothing stale is ever read from a primary that has been demoted.
 */
export const ALWAYS = "#!lua flags=allow-oom\n";

export class Script {
  private readonly digest: string;

  constructor(private readonly source: string) {
    this.digest = createHash("sha1").update(source).digest("hex");
  }

  /** The first run on a socket sends the source, which also makes the server keep it. */
  run(socket: Socket, { keys }: KeySet, args: readonly Argument[]): Promise<unknown> {
    const { digest, source } = this;
    if (socket.scripts.has(digest))
      return socket.send("evalsha", digest, keys.length, ...keys, ...args);
    socket.scripts.add(digest);
    return socket.send("eval", source, keys.length, ...keys, ...args);
  }
}
