/**
 * Moves committed rows to the broker.
 *
 *   claim a batch ──▶ send its lines side by side, each row after the one before ──▶ settle
 *
 * There is no cursor: a row is there until the broker has it, however late it was committed. Order
 * does not rest on the lease. Whoever sends a row knows that the broker has all before it in its
 * line, so a relay that outlives its lease can only repeat what has been sent.
 */
import {
  ClosedError,
  type CloseOptions,
  type ErrorContext,
  TimeoutError,
} from "@longship/bus-core";
import { closeOptions, CLOSING_STEP, type Runtime, uuid } from "@longship/bus-core/internal";
import {
  Condition,
  parseOptions,
  sharedAbortController,
  waitAtMost,
} from "@longship/bus-core/transport";
import type { Relay, RelayStats } from "./api.js";
import { send } from "./destinations.js";
import type { RelaySettings } from "./options.js";
import { decodeMessage, type MessageHead } from "./record.js";
import type { KeptOutboxRow, OutboxRepository, OutboxRow } from "./repository.js";
import { afterFailure } from "./retry.js";

interface Batch {
  readonly token: string;
  readonly sent: string[];
  readonly kept: KeptOutboxRow[];
}

export class OutboxRelay implements Relay {
  readonly #counts = { sent: 0, duplicates: 0, failures: 0, setAside: 0 };
  /** The steps of closing: start nothing more, give up the sends, give up the database. */
  readonly #stopping = sharedAbortController();
  readonly #cutOff = sharedAbortController();
  readonly #gone = sharedAbortController();
  readonly #bell = new Condition();
  readonly #context: ErrorContext;
  readonly #ended: Promise<unknown>;
  #woken = false;
  #databaseAnswers = true;
  /** It outlasts an outage of the database, so that its rows need not be sent again. */
  #unsettled: Batch | undefined;

  constructor(
    private readonly runtime: Runtime,
    private readonly repository: OutboxRepository<never>,
    private readonly settings: RelaySettings,
  ) {
    const context = (this.#context = { source: "outbox", name: runtime.namespace });
    const { signal } = this.#stopping;
    const wake = () => {
      this.#woken = true;
      this.#bell.notifyAll();
    };
    const disown = runtime.drainOnClose({ drain: (grace) => this.#drain(grace) });
    runtime.events.on("reconnect", wake);
    this.#ended = Promise.all([
      runtime.repeat(context, signal, () => repository.listen(wake, signal)),
      runtime
        .repeat(context, signal, () => this.#round())
        .then(() => this.#settle())
        .catch((error: unknown) => runtime.report(error, context)),
    ]).finally(() => {
      runtime.events.off("reconnect", wake);
      disown();
    });
  }

  get running(): boolean {
    return this.runtime.connected && this.#databaseAnswers && !this.#stopping.signal.aborted;
  }

  stats(): RelayStats {
    return { ...this.#counts };
  }

  async close(options?: CloseOptions): Promise<void> {
    await this.#drain(parseOptions(closeOptions, options, "close").grace ?? this.runtime.timeout);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #drain(grace: number): Promise<void> {
    const { clock } = this.runtime;
    this.#stopping.abort(null);
    await waitAtMost(clock, grace, this.#ended);
    this.#cutOff.abort(null);
    await waitAtMost(clock, CLOSING_STEP, this.#ended);
    this.#gone.abort(new TimeoutError("The relay closed before its database had answered."));
    await this.#ended;
  }

  async #round(): Promise<void> {
    const { clock } = this.runtime;
    const { batchSize: max, lease, pollInterval: poll } = this.settings;
    await this.#settle();
    this.#woken = false;
    if (!this.runtime.connected) return this.#rest(poll);
    const token = uuid();
    const until = clock.monotonic() + lease / 2;
    const { rows, next = poll } = await this.#ask("claim rows of", (signal) =>
      this.repository.claim({ token, max, lease }, signal),
    );
    if (rows.length === 0) return this.#rest(Math.min(next, poll));
    const batch: Batch = { token, sent: [], kept: [] };
    await Promise.all(linesOf(rows).map((line) => this.#sendLine(line, batch, until)));
    this.#unsettled = batch;
  }

  async #rest(delay: number): Promise<void> {
    if (this.#woken) return;
    await this.#bell.wait(this.#stopping.signal, { clock: this.runtime.clock, delay });
  }

  /** Past `until`, the rest of a line is handed back, so that the batch ends within its lease. */
  async #sendLine(line: OutboxRow[], batch: Batch, until: number): Promise<void> {
    let going = true;
    for (const row of line) {
      going &&= !this.#stopping.signal.aborted;
      const kept: KeptOutboxRow | undefined = going ? await this.#send(row) : handBack(row);
      if (kept) batch.kept.push(kept);
      else batch.sent.push(row.position);
      going = !kept && this.runtime.clock.monotonic() < until;
    }
  }

  /** Gives nothing once the broker has the row. */
  async #send(row: OutboxRow): Promise<KeptOutboxRow | undefined> {
    const { runtime } = this;
    const { signal } = this.#cutOff;
    let head: MessageHead | undefined;
    try {
      const message = decodeMessage(row.record);
      head = message.head;
      const what = () => `send row ${row.position} of the outbox`;
      const { duplicate } = await runtime.calls.run(what, { signal }, () => send(runtime, message));
      this.#counts.sent++;
      if (duplicate) this.#counts.duplicates++;
      return undefined;
    } catch (error) {
      if (signal.aborted || error instanceof ClosedError) return handBack(row);
      const kept = afterFailure(row, { error, unreadable: !head }, this.settings);
      this.#counts.failures++;
      if (kept.delay === Infinity) this.#counts.setAside++;
      runtime.report(error, { ...this.#context, id: head?.id });
      return kept;
    }
  }

  async #settle(): Promise<void> {
    const batch = this.#unsettled;
    if (batch) await this.#ask("settle rows of", (signal) => this.repository.settle(batch, signal));
    this.#unsettled = undefined;
  }

  async #ask<T>(verb: string, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const asking = this.runtime.calls.wait(
      `${verb} the outbox`,
      { signal: this.#gone.signal },
      work,
    );
    this.#databaseAnswers = await asking.then(
      () => true,
      () => false,
    );
    return asking;
  }
}

/** A row with no line is one by itself. */
function linesOf(rows: readonly OutboxRow[]): OutboxRow[][] {
  const lines = new Map<string | OutboxRow, OutboxRow[]>();
  for (const row of rows) {
    const line = lines.get(row.line ?? row);
    if (line) line.push(row);
    else lines.set(row.line ?? row, [row]);
  }
  return [...lines.values()];
}

function handBack({ position, failures, attempts, error }: OutboxRow): KeptOutboxRow {
  return { position, failures, attempts, error, delay: 0 };
}
