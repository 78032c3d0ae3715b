import { TimeoutError } from "@longship/bus-core";
import { scoped, sleep, systemClock } from "@longship/bus-core/internal";
import type { Pool } from "pg";
import { borrow } from "./borrow.js";

/** A connection that only listens would never learn that it is half open. */
const HEARTBEAT = 15_000;

/** Keeps one of the pool's connections listening. It is ended afterwards, never handed back. */
export async function listen(pool: Pool, channel: string, wake: () => void, until: AbortSignal) {
  const listening = scoped([until], (scope) =>
    borrow(pool, scope.signal, async (client) => {
      client.on("notification", wake);
      const silent = new TimeoutError("The connection that wakes the relay has stopped answering.");
      for (let first = true; ; first = false) {
        const cancel = systemClock.setTimer(HEARTBEAT, () => scope.abort(silent));
        await client.query(`LISTEN ${channel}`).finally(cancel);
        if (first) wake();
        await sleep(systemClock, HEARTBEAT, scope.signal);
        scope.signal.throwIfAborted();
      }
    }),
  );
  await listening.catch((error: unknown) => {
    if (!until.aborted) throw error;
  });
}
