import type { Payload, Runtime } from "@longship/bus-core/internal";

/** Padding that is larger than any entry's head, not counting its step's name and its form. */
const ROOM = " ".repeat(512);
/** A character of a name takes up to this many bytes of JSON. */
const WIDEST = 6;

/**
 * Throws if a value is too large for a journal entry. It is checked before the append, so that the
 * error is the step's and not a write that fails on every retry.
 */
export function checkFitsInEntry(
  { payloads }: Runtime,
  value: Payload,
  step: string,
  what: string,
): void {
  const most = value.body.length + step.length * WIDEST + ROOM.length * 2;
  if (value.form?.types || most > payloads.recordLimit)
    payloads.checkSize({ ROOM, step }, value, what);
}
