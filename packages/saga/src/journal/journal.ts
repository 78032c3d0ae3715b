/**
 * Reads and appends to one run's journal, and keeps the `RunState` of what it has read.
 *
 * There are no locks. Each append is a compare-and-set on the last revision that this reader saw.
 * If another writer got in first, the append fails, the new entries are read, and the caller
 * decides again. That also fences a worker that has lost the run to another.
 *
 * An append makes up to three writes, in this order:
 *
 * 1. An index entry, if the run gets a new status. A crash after it leaves an index entry that
 *    readers ignore, since they check each against the journal.
 * 2. The payload as an object, if it is too large for an entry. A crash after it leaks that object.
 * 3. The entry itself, which is the commit.
 */
import { FormatError } from "@longship/bus-core";
import { asBuffer, NO_BYTES, type Payload, quote, toToken } from "@longship/bus-core/internal";
import type { SagaScope } from "../scope.js";
import {
  decodeEntry,
  type Entry,
  type EntryDraft,
  entryFormat,
  type RunMessage,
} from "./entries.js";
import { isAcceptable } from "./messages.js";
import { RunState } from "./state.js";

const NO_PAYLOAD: Payload = { body: NO_BYTES };

export class Journal {
  state = new RunState();
  /** The run's id, escaped for use in keys and hints. */
  readonly token: string;
  readonly key: string;
  revision = 0;
  /**
   * Wraps each call to the broker. A worker replaces it with one that retries through an outage.
   */
  withRetry: <T>(work: () => Promise<T>) => Promise<T> = (work) => work();

  constructor(
    readonly scope: SagaScope,
    readonly id: string,
  ) {
    this.token = toToken(id);
    this.key = `run.${this.token}`;
  }

  get label(): string {
    return `run ${quote(this.id)} of ${this.scope.label}`;
  }

  /** The clock's time, but never earlier than a timer of this run that has fired. */
  get now(): number {
    return Math.max(this.scope.runtime.clock.now(), this.state.clockFloor);
  }

  /** The latest entry alone, which tells the status. */
  async last(): Promise<(Entry & { revision: number }) | undefined> {
    const stored = await this.scope.journals.last(this.key);
    return stored && Object.assign(this.decode(stored.body), { revision: stored.revision });
  }

  /** Reads and applies the entries that are new since the last read. Returns their bytes. */
  async refresh(): Promise<Uint8Array[]> {
    const { journals } = this.scope;
    const last = await this.withRetry(() => journals.last(this.key));
    if (!last) this.reset(0);
    if (!last || last.revision <= this.revision) return [];
    const newest = this.decode(last.body);
    // The journal was removed, and a new one has begun under the same id.
    if (newest.n < this.state.entries.length) this.reset(0);
    if (newest.n <= this.state.entries.length) {
      this.applyEntry(newest, last.revision);
      return [last.body];
    }
    const added = [];
    while (this.revision < last.revision) {
      const limit = Math.max(newest.n + 1 - this.state.entries.length, 1);
      const page = { after: this.revision, limit: Math.min(limit, 1024) };
      const stored = await this.withRetry(() => journals.read(this.key, page));
      // Retention has removed the journal since `last` was read.
      if (stored.length === 0) return this.refresh();
      for (const { body, revision } of stored) {
        this.applyEntry(this.decode(body), revision);
        added.push(body);
      }
    }
    return added;
  }

  /** Returns the entry. If another writer got in first, reads its entries and returns undefined. */
  async tryAppend(
    draft: EntryDraft,
    payload = NO_PAYLOAD,
    owner?: string,
  ): Promise<Entry | undefined> {
    const { runtime, journals, index } = this.scope;
    const { state } = this;
    const replace = draft.type === "cleared";
    const status = state.statusAfter(draft);
    const n = replace ? -1 : state.entries.length;
    const head = { n, at: runtime.clock.now(), status, owner, ...draft };
    if (index.needsEntry(state, status)) await this.withRetry(() => index.add(this, status, head));
    const { bytes, form } =
      runtime.payloads.inline(entryFormat, head, payload) ??
      (await this.withRetry(() =>
        runtime.payloads.record(entryFormat, head, payload, `a value of ${this.scope.label}`),
      ));
    const write = { key: this.key, body: bytes, expect: this.revision, replace };
    const body = form?.object === undefined ? payload.body : NO_BYTES;
    const entry = Object.assign(head, { form, body });
    let tries = 0;
    const written = await this.withRetry(() => (tries++, journals.append(write)));
    if (typeof written === "number") {
      this.applyEntry(entry, written);
      return entry;
    }
    const [rival] = await this.refresh();
    // A try whose response was lost may have been stored, so the conflict may be with our own
    // entry.
    if (tries > 1 && rival && asBuffer(rival).equals(bytes)) return entry;
    if (tries === 1 || rival) await runtime.payloads.release(form);
    return undefined;
  }

  /**
   * Whether the whole journal has been read. A read may come from a replica that lags, but a
   * compare-and-set cannot succeed on stale data, so this appends an entry that changes nothing. If
   * that fails, the missing entries are read.
   */
  async confirmCurrent(): Promise<boolean> {
    if (this.state.entries.length > 0)
      return (await this.tryAppend({ type: "checked" })) !== undefined;
    if (!(await this.tryAppend({ type: "cleared" }))) return false;
    await this.withRetry(() => this.remove());
    return true;
  }

  /**
   * Appends a message, unless it is a duplicate or no longer applies. `ownerOf` is called before
   * each try, and may return a wake's id so that the same write claims the run.
   */
  async appendMessage(
    message: RunMessage,
    payload?: Payload,
    ownerOf?: () => string | undefined,
  ): Promise<Entry | undefined> {
    while (isAcceptable(this.state, message)) {
      const entry = await this.tryAppend(message, payload, ownerOf?.());
      if (entry) return entry;
    }
    return undefined;
  }

  /** Removes the entries up to a revision, and the offloaded payloads of those that were read. */
  async remove(through = this.revision): Promise<void> {
    const { runtime, journals } = this.scope;
    for (const { form } of this.state.entries) await runtime.payloads.release(form);
    await journals.drop(this.key, through);
  }

  private applyEntry(entry: Entry, revision: number): void {
    if (entry.type === "cleared") return this.reset(revision);
    if (entry.n !== this.state.entries.length) {
      throw new FormatError(
        `Cannot read the journal of ${this.label}: entry ${this.state.entries.length} is missing.`,
      );
    }
    this.state.apply(entry);
    this.revision = revision;
  }

  private reset(revision: number): void {
    if (this.state.entries.length > 0) this.state = new RunState();
    this.revision = revision;
  }

  private decode(bytes: Uint8Array): Entry {
    return decodeEntry(bytes, `the journal of ${this.label}`);
  }
}
