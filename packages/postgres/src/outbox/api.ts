/** All that an outbox can do. */
import type {
  CallOptions,
  CloseOptions,
  EventDefinition,
  EventOptions,
  Headers,
  ListOptions,
  PushOptions,
  TaskDefinition,
} from "@longship/bus-core";
import type { SagaDefinition, StartOptions } from "@longship/saga";
import type { RelayOptions } from "./options.js";
import type { OutboxStats } from "./repository.js";

/** Messages that are sent only if the transaction that added them commits. */
export interface Outbox<Transaction> {
  /** Adds an event for a topic, as `topic.publish` would send it. */
  publish<Sent = unknown, Typed extends Sent = Sent>(
    transaction: Transaction,
    topic: string | EventDefinition<unknown, Sent>,
    data: NoInfer<Typed>,
    options?: EventOptions<Typed>,
  ): Promise<{ id: string }>;
  /** Adds a task, as `queue.push` would send it. `maxLength` is the queue's. Default: no limit. */
  push<Sent = unknown>(
    transaction: Transaction,
    task: string | TaskDefinition<unknown, unknown, Sent, unknown>,
    data: NoInfer<Sent>,
    options?: PushOptions & { maxLength?: number | undefined },
  ): Promise<{ id: string }>;
  /** Adds the start of a saga's run. */
  start<Input, Output, Sent = unknown>(
    transaction: Transaction,
    saga: string | SagaDefinition<Input, Output, Sent>,
    input: NoInfer<Sent>,
    options?: StartOptions,
  ): Promise<{ id: string }>;
  /** Sends committed rows from now on. Any number of processes may run one. */
  relay(options?: RelayOptions): Promise<Relay>;
  stats(options?: CallOptions): Promise<OutboxStats>;
  readonly setAside: SetAsideRows;
}

/** Sends an outbox's rows from this process, until it is closed. */
export interface Relay extends AsyncDisposable {
  /** False during an outage of the broker or the database, and once it starts to close. */
  readonly running: boolean;
  /** What this relay has done since it started. */
  stats(): RelayStats;
  /** Starts no more sends, waits up to `grace` for those under way, and hands back the rest. */
  close(options?: CloseOptions): Promise<void>;
}

/** What one relay has done. */
export interface RelayStats {
  /** Rows that the broker confirmed. */
  readonly sent: number;
  /** Those of the sent whose id it knew already. */
  readonly duplicates: number;
  /** Sends that failed. */
  readonly failures: number;
  readonly setAside: number;
}

/** Rows that could not be sent. Each holds up the later rows of its key. */
export interface SetAsideRows {
  /** Oldest first. */
  list(options?: ListOptions): AsyncIterable<SetAsideRow>;
  /** Gives the row back to the relays, in its old place and with fresh attempts. */
  replay(cursor: string, options?: CallOptions): Promise<void>;
  /** Gives the number replayed. */
  replayAll(options?: CallOptions): Promise<number>;
  /** Removes the row for good, and says whether there was one. */
  delete(cursor: string, options?: CallOptions): Promise<boolean>;
}

/** A row that could not be sent, with the reason. */
export interface SetAsideRow {
  /** Names the row to `replay` and `delete`, and as `after` lists the next page. */
  readonly cursor: string;
  readonly addedAt: Date;
  readonly attempts: number;
  /** A copy of the last error. */
  readonly error: Error;
  /** The bytes as they are stored. */
  readonly record: Uint8Array;
  /** Undefined if this release cannot read the record. */
  readonly message:
    | {
        readonly kind: "event" | "task" | "run";
        /** The topic, queue or saga. */
        readonly name: string;
        readonly id: string;
        readonly key: string | undefined;
        readonly headers: Headers;
        /** Its bytes, if this bus has no codec for them. */
        readonly data: unknown;
      }
    | undefined;
}
