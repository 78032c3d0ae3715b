/** A space is a stream with a subject for each key. A bucket has the subjects of NATS ADR-20. */
import { BUCKET_PREFIX, type Entry } from "@longship/bus-core/transport";
import { formatSubject } from "../jetstream/format.js";
import type { StoredMessage } from "../jetstream/lookup.js";

export const ALL_SPACES = ["$LS.S.>", "$O.>"];

export function isBucket(space: string): boolean {
  return space.startsWith(BUCKET_PREFIX);
}

function root(space: string): string {
  return isBucket(space) ? `$O.${space.slice(BUCKET_PREFIX.length)}.` : `$LS.S.${space}.`;
}

export function spaceLayout(space: string) {
  const start = root(space);
  return {
    subjects: isBucket(space)
      ? [`${start}C.>`, `${start}M.>`]
      : [`${start}>`, formatSubject(space)],
    retention: "limits",
    allow_rollup_hdrs: true,
  };
}

export function isPrefix(selector: string): boolean {
  return selector.endsWith(".");
}

export function subjectOf(space: string, selector: string): string {
  return root(space) + selector + (isPrefix(selector) ? ">" : "");
}

export function keyOf(space: string, subject: string): string {
  return subject.slice(root(space).length);
}

export function toEntry(space: string, stored: StoredMessage, bodies = true): Entry {
  return {
    key: keyOf(space, stored.subject),
    revision: stored.sequence,
    time: stored.time,
    body: bodies ? stored.body : new Uint8Array(0),
    size: stored.body.length,
  };
}
