import { asUint8Array, type Entry } from "@longship/bus-core/transport";

/** Reads the entries of a script's reply, which follow its first element. */
export function toEntries(reply: readonly (Buffer | number)[]): Entry[] {
  const entries: Entry[] = [];
  for (let at = 1; at < reply.length; at += 2) {
    const [id = "", size, key = ""] = String(reply[at]).split(" ");
    const dash = id.indexOf("-");
    const [revision, time] = [Number(id.slice(0, dash)), Number(id.slice(dash + 1))];
    const body = asUint8Array(reply[at + 1] as Buffer);
    entries.push({ key, revision, time, body, size: Number(size) });
  }
  return entries;
}
