/**
 * After a crash, some brokers deliver a task again as if for the first time. A process that saw the
 * outage knows to distrust the delivery counts of older tasks. A record in the control space tells
 * the processes that start afterwards.
 */
import { z } from "zod";
import { RecordFormat } from "../../../codec/record.js";
import { toToken } from "../../../names.js";
import type { Connection } from "../../../ports.js";
import type { QueueScope } from "../../scope.js";

/** `since` is when a worker first saw this incarnation, or 0 if none had seen an earlier one. */
const lastStartFormat = new RecordFormat(
  "the broker's last start",
  1,
  z.object({ incarnation: z.string(), since: z.number() }),
);

export function forgetsDeliveries(connection: Connection): boolean {
  return connection.forgetsDeliveries ?? connection.incarnation !== undefined;
}

export class Restarts {
  /** A time no earlier than the broker's latest restart, or 0 if none is known. */
  latest = 0;

  constructor(private readonly scope: QueueScope) {}

  /** Reads the record, and updates it if the broker has restarted. Never rejects. */
  async check(): Promise<void> {
    const { runtime, owner } = this.scope;
    const { connection } = runtime.link;
    const { incarnation } = connection;
    if (!forgetsDeliveries(connection) || incarnation === undefined) return;
    const key = `${owner.source}.${toToken(owner.name)}.broker`;
    let since = runtime.clock.now();
    try {
      const entry = await runtime.control.last(key);
      const seen = entry && lastStartFormat.decode(entry.body).head;
      if (!seen || seen.incarnation === incarnation) since = seen?.since ?? 0;
      if (seen?.incarnation !== incarnation) {
        const body = lastStartFormat.encode({ incarnation, since });
        await runtime.control.tryAppend({ key, body, replace: true });
      }
    } catch (error) {
      this.scope.report(error);
    }
    this.latest = Math.max(this.latest, since);
  }

  /** Keeps the record up to date, also on a broker that comes back empty. */
  run(signal: AbortSignal): void {
    const { events } = this.scope.runtime;
    const check = () => void this.check();
    events.on("reconnect", check);
    signal.addEventListener("abort", () => events.off("reconnect", check));
  }
}
