/**
 * Keeps a key's events in order when one is copied into a group's queue twice. That happens if a pump
 * dies before saving its position, and the next takes over after the broker has forgotten the ids.
 *
 * Before an event with a key runs, a record for that key is moved forward to the event's place in
 * the topic's log. First copies join a key's order in the order of the log, so an event that is
 * behind the record is a second copy.
 */
import { z } from "zod";
import { RecordFormat } from "../codec/record.js";
import { toToken } from "../names.js";
import type { QueueHooks } from "../queue/hooks.js";
import type { TaskHead } from "../queue/record.js";
import type { QueueScope } from "../queue/scope.js";

/** `turn` is the copy's position in the group's queue, by which its own retries are recognised. */
const latestFormat = new RecordFormat(
  "a key's latest event",
  1,
  z.object({ revision: z.int(), time: z.number(), turn: z.int() }),
);

export function eventOrderHooks(scope: QueueScope): QueueHooks {
  const space = scope.dedupeRecords();

  async function isBehind(key: string, origin: NonNullable<TaskHead["origin"]>, turn: number) {
    const { round, revision, time } = origin;
    const record = `${scope.name}.key.${round}.${toToken(key)}`;
    const body = latestFormat.encode({ revision, time, turn });
    for (;;) {
      const entry = await space.last(record);
      const latest = latestFormat.read(entry, scope)?.head;
      // Revisions start again in a log that was lost and made anew, but times do not.
      const isOlder = latest && revision <= latest.revision && time <= latest.time;
      if (isOlder && latest.turn !== turn) return true;
      const write = { key: record, body, expect: entry?.revision ?? 0, replace: true };
      if ((await space.append(write)) !== "conflict") return false;
    }
  }

  return {
    isDuplicate(head, lease, backend) {
      const { key, origin } = head;
      if (key === undefined || !origin) return undefined;
      const position = backend.positionOf(lease, head);
      return position === undefined ? undefined : isBehind(key, origin, position);
    },
  };
}
