/** One run's journal. Each append names the revision before it, so no writer misses another's entry. */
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
  readonly token: string;
  readonly key: string;
  revision = 0;
  /** Runs each call to the broker. A worker has it try again through an outage. */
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

  /** Never before a time that one of the run's timers has fired at. */
  get now(): number {
    return Math.max(this.scope.runtime.clock.now(), this.state.clockFloor);
  }

  /** The latest entry alone, which tells the status. */
  async last(): Promise<(Entry & { revision: number }) | undefined> {
    const stored = await this.scope.journals.last(this.key);
    return stored && Object.assign(this.decode(stored.body), { revision: stored.revision });
  }

  /** Reads what has been appended since the last look, and gives those entries' bytes. */
  async refresh(): Promise<Uint8Array[]> {
    const { journals } = this.scope;
    const last = await this.withRetry(() => journals.last(this.key));
    if (!last) this.reset(0);
    if (!last || last.revision <= this.revision) return [];
    const newest = this.decode(last.body);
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
      // It has expired meanwhile.
      if (stored.length === 0) return this.refresh();
      for (const { body, revision } of stored) {
        this.applyEntry(this.decode(body), revision);
        added.push(body);
      }
    }
    return added;
  }

  /** Gives the entry. If someone else wrote first, it reads their entries and gives nothing. */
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
    // A try that got no answer may have been stored all the same.
    if (tries > 1 && rival && asBuffer(rival).equals(bytes)) return entry;
    if (tries === 1 || rival) await runtime.payloads.release(form);
    return undefined;
  }

  /**
   * Whether what has been read is all there is. A read may come from a replica that lags, but a
   * checked append cannot. If there is more, it reads on.
   */
  async confirmCurrent(): Promise<boolean> {
    if (this.state.entries.length > 0)
      return (await this.tryAppend({ type: "checked" })) !== undefined;
    if (!(await this.tryAppend({ type: "cleared" }))) return false;
    await this.withRetry(() => this.remove());
    return true;
  }

  /**
   * Appends a letter unless the journal has it or no use for it. `ownerOf` is asked just before, so
   * that the same write can claim the run.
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

  /** Removes the entries up to a revision, and the objects of those that have been read. */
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
