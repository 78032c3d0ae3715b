/**
 * The seam between the outbox and a database. A repository only keeps rows and hands them out:
 * formats, retries and what is set aside are decided above it.
 *
 * - A method rejects soon after its `signal` aborts, and with any error when the database is away.
 * - Delays are milliseconds from now, on the database's clock.
 */

/** What `openOutbox` takes. `Transaction` is whatever users hold while one of theirs is open. */
export interface OutboxDatabase<Transaction> {
  /** The rows of one namespace, which is at most 66 of the characters `A-Z a-z 0-9 _ -`. */
  open(namespace: string, signal: AbortSignal): Promise<OutboxRepository<Transaction>>;
}

/** Keeps the rows of one outbox. Implement it for another database. */
export interface OutboxRepository<Transaction> {
  /**
   * Gives a function that adds a row to the transaction which is open now. That function must add
   * nothing, and reject, if there was none or it has ended since.
   */
  join(transaction: Transaction): Promise<(row: NewOutboxRow) => Promise<void>>;
  /**
   * Holds up to `max` committed rows for `lease`, and gives them by position. It passes over a row
   * that is held, and over one whose line has an earlier row that this call does not give, also when
   * processes race. `next` is the delay after which more may be free with no row added.
   */
  claim(
    request: { token: string; max: number; lease: number },
    signal: AbortSignal,
  ): Promise<{ rows: OutboxRow[]; next: number | undefined }>;
  /** Removes the `sent` rows, and changes those of the `kept` that are still claimed by `token`. */
  settle(
    batch: { token: string; sent: readonly string[]; kept: readonly KeptOutboxRow[] },
    signal: AbortSignal,
  ): Promise<void>;
  /**
   * Calls `wake` once it listens, and whenever rows may have come. It resolves after `signal` has
   * aborted, or rejects when it cannot go on. Wakes are hints, so it may do nothing but wait.
   */
  listen(wake: () => void, signal: AbortSignal): Promise<void>;
  count(signal: AbortSignal): Promise<OutboxStats>;
  /** Rows that are set aside, by position. Only an empty page marks the end. */
  listAside(page: { after: string; limit: number }, signal: AbortSignal): Promise<OutboxRow[]>;
  /** Frees one row that is set aside, or all, with no failures or attempts. Gives how many. */
  replay(position: string | undefined, signal: AbortSignal): Promise<number>;
  /** Removes a row that is set aside, and says whether there was one. */
  delete(position: string, signal: AbortSignal): Promise<boolean>;
}

/** A row on its way into the database. */
export interface NewOutboxRow {
  readonly record: Uint8Array;
  /** Rows with the same line go in order. It is a short token, as a namespace is. */
  readonly line: string | undefined;
}

/** A row as it is stored. */
export interface OutboxRow extends NewOutboxRow, Tries {
  /** A whole number from 1, in decimal, above that of every row which was added before. */
  readonly position: string;
  readonly addedAt: Date;
}

/** A claimed row that was not sent. */
export interface KeptOutboxRow extends Tries {
  readonly position: string;
  /** How long it is held from now on. `Infinity` sets it aside. */
  readonly delay: number;
}

/** A new row has no failures, attempts or error. */
interface Tries {
  /** Sends that failed, for any reason. */
  readonly failures: number;
  /** Those that may have been the row's own fault. */
  readonly attempts: number;
  readonly error: Uint8Array | undefined;
}

/** What an outbox holds. */
export interface OutboxStats {
  /** Committed rows that are neither sent nor set aside. */
  readonly waiting: number;
  /** Those of the waiting that have failed at least once. */
  readonly retrying: number;
  readonly setAside: number;
  /** When the oldest waiting row was added. */
  readonly oldest: Date | undefined;
}
