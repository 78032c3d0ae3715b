import { isOutage } from "@longship/bus-core/internal";
import { sleep, systemClock, withJitter } from "@longship/bus-core/transport";
import type { Database } from "./database.js";

/** Removes what has expired or was destroyed, a batch at a time, until the connection closes. */
export async function keepSweeping(
  database: Database,
  interval: number,
  report: (error: Error) => void,
): Promise<void> {
  const { closed } = database;
  for (let more = false; ;) {
    if (!more) await sleep(systemClock, withJitter(interval), closed);
    try {
      more = (await database.call("sweep", []))[0]?.[0] === "t";
    } catch (error) {
      if (closed.aborted) return;
      if (!isOutage(error)) report(error as Error);
      more = false;
    }
  }
}
