/**
 * A broker that crashed may hand out a wake as if for the first time. Workers that saw the outage
 * know to doubt older wakes. This record tells those that start after it.
 */
import { decodeRecord, encodeRecord, toToken } from "@longship/bus-core/internal";
import { z } from "zod";
import type { SagaScope } from "../scope.js";

/** `since` is when a worker first met this incarnation, or 0 if none had met an earlier one. */
const lastMet = z.object({ incarnation: z.string(), since: z.number() });

/** Must come before the worker's first lease. No failure here keeps a worker from its runs. */
export async function noteRestart(scope: SagaScope): Promise<void> {
  const { runtime } = scope;
  const { incarnation } = runtime.link.connection;
  if (incarnation === undefined) return;
  const key = `saga.${toToken(scope.name)}.broker`;
  let since = runtime.clock.now();
  try {
    const entry = await runtime.control.last(key);
    const met = entry && decodeRecord(entry.body, lastMet, "the broker's last start").head;
    if (!met || met.incarnation === incarnation) since = met?.since ?? 0;
    if (met?.incarnation !== incarnation) {
      const body = encodeRecord({ incarnation, since });
      await runtime.control.tryAppend({ key, body, replace: true });
    }
  } catch (error) {
    scope.report(error);
  }
  runtime.reconnectedAt = Math.max(runtime.reconnectedAt, since);
}

/** Keeps the record up to date, also on a broker that comes back empty. */
export function followRestarts(scope: SagaScope, until: AbortSignal): void {
  const { events } = scope.runtime;
  const note = () => void noteRestart(scope);
  events.on("reconnect", note);
  until.addEventListener("abort", () => events.off("reconnect", note));
}
