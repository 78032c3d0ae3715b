import { randomUUID } from "node:crypto";

const COUNTERS = Array.from({ length: 4096 }, (_, count) => count.toString(16).padStart(3, "0"));

let time = 0;
let count = 0;
let prefix = "";

/**
 * A uuid v7, later than any before it in this process (RFC 9562, with a 12-bit counter). The `uuid`
 * package asks the system for random bytes at each call, which was a quarter of a publish's cost.
 */
export function uuid(): string {
  const now = Date.now();
  if (now > time || ++count === COUNTERS.length) {
    time = Math.max(now, time + 1);
    count = 0;
    const hex = time.toString(16).padStart(12, "0");
    prefix = `${hex.slice(0, 8)}-${hex.slice(8)}-7`;
  }
  // A v4 ends as a v7 must: with the variant, and 62 random bits.
  return `${prefix}${COUNTERS[count] ?? ""}${randomUUID().slice(18)}`;
}
