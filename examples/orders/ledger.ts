import { PermanentError } from "longship";

/**
 * What a service has done, by idempotency key. This is all that a saga asks of a service: a
 * repeated call changes nothing, and an undo is safe whether or not there was a call.
 */
export class Ledger<Entry> {
  /** Calls that were answered from the ledger, because their key was known. */
  repeats = 0;
  private readonly entries = new Map<string, Entry>();
  private readonly reversed = new Set<string>();

  /** Runs `act` unless the key has been used. If `act` throws, nothing is recorded. */
  record(key: string, act: () => Entry): Entry {
    // A call from a worker that has lost its lease may arrive after the undo.
    if (this.reversed.has(key)) throw new PermanentError("the request was withdrawn");
    const known = this.entries.get(key);
    if (known !== undefined) this.repeats++;
    const entry = known ?? act();
    this.entries.set(key, entry);
    return entry;
  }

  /** Gives the entry to undo the first time, and nothing after that. */
  reverse(key: string): Entry | undefined {
    const entry = this.entries.get(key);
    this.entries.delete(key);
    this.reversed.add(key);
    return entry;
  }

  has(key: string): boolean {
    return this.entries.has(key);
  }

  /** The entries that have not been reversed. */
  standing(): Entry[] {
    return [...this.entries.values()];
  }
}
