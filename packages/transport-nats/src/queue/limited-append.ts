import { randomUUID } from "node:crypto";
import { TimeoutError } from "@longship/bus-core";
import { type Appended, type Item, sleep, systemClock } from "@longship/bus-core/transport";
import { headerLine } from "../client/headers.js";
import type { Lanes } from "./lanes.js";
import { place } from "./layout.js";

const LAST_SEQUENCE = "Nats-Expected-Last-Sequence";
const LAST_ID = "Nats-Expected-Last-Msg-Id";
/** No item has this id, and every server looks for a duplicate before it checks this. */
const NEVER = headerLine(LAST_ID, "~never");
const LONGEST_BACKOFF = 50;

/**
 * Appends within a limit that the stream itself does not have, since retries must get past it. The
 * items are counted, and each write holds only if nothing else was written since.
 */
export async function appendWithin(
  lanes: Lanes,
  items: readonly Item[],
  { limit, deadline }: { limit: number; deadline: number },
): Promise<Appended[]> {
  const { jetstream, queue } = lanes;
  const results = new Map<number, Appended>();
  let open = items.map((item, index) => ({ item, index, id: item.id ?? `~${randomUUID()}` }));

  for (let races = 0; limit > 0 && open.length > 0;) {
    if (performance.now() > deadline) {
      throw new TimeoutError(
        `Could not append to ${queue} within its limit in ${jetstream.line.timeout} ms: other writers kept coming first.`,
      );
    }
    const { state } = await jetstream.streamInfo(queue);
    const room = limit - state.messages;
    if (room <= 0) break;
    const batch = open.slice(0, room);
    // Naming the write before it keeps an item from slipping in behind another process's write.
    const written = await lanes.write(
      batch.map(({ item, id }, at) => {
        const after = headerLine(LAST_SEQUENCE, state.last_seq + at);
        return place(queue, { ...item, id }, after + headerLine(LAST_ID, batch[at - 1]?.id));
      }),
    );
    batch.forEach(({ index }, at) => {
      const outcome = written[at];
      if (outcome === undefined || outcome === "conflict") return;
      results.set(index, typeof outcome === "number" ? "stored" : outcome);
    });
    open = open.filter(({ index }) => !results.has(index));
    if (written[0] === "conflict") {
      const pause = Math.random() * Math.min(2 ** races++, LONGEST_BACKOFF);
      await sleep(systemClock, pause, jetstream.line.closing);
    }
  }

  // A write that cannot hold still shows whether its id is known, which is the better answer.
  const named = open.filter(({ item }) => item.id !== undefined);
  const probes = named.map(({ id }) => place(queue, { id, body: new Uint8Array(0) }, NEVER));
  const known = await jetstream.publish(queue, probes);
  named.forEach(({ index }, at) => {
    if (known[at] === "duplicate") results.set(index, "duplicate");
  });
  return items.map((_, index) => results.get(index) ?? "full");
}
