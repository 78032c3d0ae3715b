/**
 * Appends under a length limit (`maxLength`). The stream's own `max_msgs` cannot enforce it,
 * because a retry must be written even when the queue is at its limit. So this uses optimistic
 * concurrency:
 *
 * 1. Read the stream's message count and last sequence.
 * 2. Write as many items as fit, each on condition that nothing else was written since.
 * 3. After a conflict, start again with the items that are left.
 *
 * No lock is held, so a crash leaves only the items that were already written.
 */
import { randomUUID } from "node:crypto";
import { TimeoutError } from "@longship/bus-core";
import {
  type Appended,
  type Item,
  sleep,
  systemClock,
  type Written,
} from "@longship/bus-core/transport";
import { headerLine } from "../client/headers.js";
import type { Lanes } from "./lanes.js";
import { toMessage } from "./layout.js";

const LAST_SEQUENCE = "Nats-Expected-Last-Sequence";
const LAST_ID = "Nats-Expected-Last-Msg-Id";
/**
 * An invalid header, so the write is never stored. Every server checks for a duplicate id first.
 */
const ALWAYS_REFUSED = headerLine("Nats-Rollup", "never");
const LONGEST_BACKOFF = 50;

export async function appendWithin(
  lanes: Lanes,
  items: readonly Item[],
  { limit, deadline }: { limit: number; deadline: number },
): Promise<Appended[]> {
  const { jetstream, queue } = lanes;
  const results = new Map<number, Appended>();
  let remaining = items.map((item, index) => ({ item, index, id: item.id ?? `~${randomUUID()}` }));

  for (let races = 0; limit > 0 && remaining.length > 0;) {
    if (performance.now() > deadline) {
      throw new TimeoutError(
        `Could not append to ${queue} within its limit in ${jetstream.client.timeout} ms: other writers kept changing the queue between the count and the write. Try again, or batch with pushMany.`,
      );
    }
    const { state, cluster } = await jetstream.streamInfo(queue);
    const room = limit - state.messages;
    if (room <= 0) break;
    const batch = remaining.slice(0, room);
    const chain = batch.map(({ item, id }) => ({ ...item, id }));
    const written = await (cluster?.name ? writeEach : writeChain)(lanes, chain, state.last_seq);
    batch.forEach(({ index }, at) => {
      const outcome = written[at];
      if (outcome === undefined || outcome === "conflict") return;
      results.set(index, typeof outcome === "number" ? "stored" : outcome);
    });
    remaining = remaining.filter(({ index }) => !results.has(index));
    if (written[0] === "conflict") {
      const pause = Math.random() * Math.min(2 ** races++, LONGEST_BACKOFF);
      await sleep(systemClock, pause, jetstream.client.closing);
    }
  }

  // Of the items that did not fit, those with a known id are "duplicate" and not "full".
  const withId = remaining.filter(({ item }) => item.id !== undefined);
  const ids = withId.map(({ id }) => id);
  const known = await knowsIds(lanes, ids);
  withId.forEach(({ index }, at) => {
    if (known[at]) results.set(index, "duplicate");
  });
  return items.map((_, index) => results.get(index) ?? "full");
}

/**
 * Whether each id is in the stream's deduplication window. It asks with writes that are refused.
 */
export async function knowsIds(lanes: Lanes, ids: readonly string[]): Promise<boolean[]> {
  const probes = ids.map((id) => toMessage(lanes, { id, body: new Uint8Array(0) }, ALWAYS_REFUSED));
  return (await lanes.jetstream.publish(lanes.queue, probes)).map((it) => it === "duplicate");
}

/**
 * Sends all the writes at once. Each expects the id of the one before as well as the sequence,
 * because another process's write could have taken the expected sequence.
 */
function writeChain(lanes: Lanes, items: Item[], last: number): Promise<Written[]> {
  return lanes.write(
    items.map((item, at) => {
      const after = headerLine(LAST_SEQUENCE, last + at);
      return toMessage(lanes, item, after + headerLine(LAST_ID, items[at - 1]?.id));
    }),
  );
}

/**
 * In a cluster each item waits for the one before. NATS 2.14 checks `LAST_ID` only once a write is
 * replicated, and stops the stream for good on every replica if it does not match.
 */
async function writeEach(lanes: Lanes, items: Item[], last: number): Promise<Written[]> {
  const written: Written[] = [];
  for (const item of items) {
    const message = toMessage(lanes, item, headerLine(LAST_SEQUENCE, last));
    const [outcome = "conflict"] = await lanes.write([message]);
    written.push(outcome);
    if (outcome === "conflict") break;
    if (typeof outcome === "number") last = outcome;
  }
  return written;
}
