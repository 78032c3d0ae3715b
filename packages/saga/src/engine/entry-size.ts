import type { Payload, Runtime } from "@longship/bus-core/internal";

/** More than an entry's head takes, beside its step's name and its form. */
const ROOM = " ".repeat(512);
/** A character of a name takes up to this many bytes of JSON. */
const WIDEST = 6;

/** Refuses a value that no entry could hold, while that can still fail its step. */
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
