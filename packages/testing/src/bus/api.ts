/** What a test bus adds to a bus. */
import type {
  BusOptions,
  DeadLetter,
  Duration,
  ErrorContext,
  EventDefinition,
  Headers,
  MessageBus,
  MessageDefinition,
  MessageHandler,
  QueueOptions,
  TaskDefinition,
  WorkHandler,
  Transport,
} from "@longship/bus-core";
import type { TestClockOptions, TestClock } from "../clock/virtual-clock.js";

/** For `createTestBus`. */
export interface TestBusOptions
  extends Omit<BusOptions, "transport" | "namespace">, TestClockOptions {
  /** A real broker, on which the test gets a namespace of its own. Default: a new one in memory. */
  transport?: Transport | undefined;
  faults?: FaultOptions | undefined;
  /**
   * In real time: how long `idle` waits for a handler that is busy with something other than the
   * bus and its clock, and how long `next` waits on an idle bus. Default `"2s"`.
   */
  patience?: Duration | undefined;
}

/** A bus with a clock that the test moves, and records of all that happens on it. */
export interface TestBus extends MessageBus {
  readonly namespace: string;
  readonly clock: TestClock;
  /** Resolves when nothing is left to run at the present time. */
  idle(): Promise<void>;

  /** The messages, requests and events so far, oldest first. A name may be a pattern. */
  published<Sent = unknown>(event?: Event<unknown, Sent>): PublishedRecord<Sent>[];
  /** The tasks that queues have stored, duplicates left out. */
  pushed<Sent = unknown>(task?: Work<unknown, Sent>): PushedRecord<Sent>[];
  deadLettered<Sent = unknown>(from?: Source<unknown, Sent>): DeadRecord<Sent>[];
  /** The calls of handlers that have ended, stubs included. */
  handled<Data = unknown>(from?: Source<Data, unknown>): HandledRecord<Data>[];
  readonly next: NextRecords;

  /** Handles a queue's tasks, in place of any worker that the code under test starts. */
  stubWorker<Data = unknown, Returned = unknown>(
    task: string | TaskDefinition<Data, unknown, unknown, Returned>,
    handler: WorkHandler<Data, NoInfer<Returned>>,
    options?: QueueOptions,
  ): Promise<void>;
  /** Answers requests, in place of any responder that the code under test starts. */
  stubResponder<Data = unknown, Part extends string = never, Returned = unknown>(
    to: string | EventDefinition<Data, unknown> | MessageDefinition<Data, unknown, Part, Returned>,
    handler: NoInfer<MessageHandler<Data, Part, Returned>>,
  ): Promise<void>;

  /** Such errors, and those that they cause, do not fail the test. `close` fails if none came. */
  expectError(expected: ErrorPattern): void;
  /** All that the bus has reported, expected or not. */
  readonly errors: readonly { readonly error: Error; readonly context: ErrorContext }[];

  readonly faults: Faults;
}

type Event<Data, Sent> = string | EventDefinition<Data, Sent> | MessageDefinition<Data, Sent>;
type Work<Data, Sent> = string | TaskDefinition<Data, unknown, Sent, unknown>;
type Source<Data, Sent> = Event<Data, Sent> | Work<Data, Sent>;
type Match<Found> = (record: Found) => boolean;

/** Each gives the oldest matching record that `next` has not given yet, and waits if there is none. */
export interface NextRecords {
  published<Sent = unknown>(
    event?: Event<unknown, Sent>,
    match?: Match<PublishedRecord<Sent>>,
  ): Promise<PublishedRecord<Sent>>;
  pushed<Sent = unknown>(
    task?: Work<unknown, Sent>,
    match?: Match<PushedRecord<Sent>>,
  ): Promise<PushedRecord<Sent>>;
  deadLettered<Sent = unknown>(
    from?: Source<unknown, Sent>,
    match?: Match<DeadRecord<Sent>>,
  ): Promise<DeadRecord<Sent>>;
  handled<Data = unknown>(
    from?: Source<Data, unknown>,
    match?: Match<HandledRecord<Data>>,
  ): Promise<HandledRecord<Data>>;
}

/** A class, a part of the message, or a pattern for it. */
export type ErrorPattern = (abstract new (...args: never[]) => Error) | string | RegExp;

/** What every record of a test bus has. */
export interface BusRecord<Data = unknown> {
  /** The subject, queue or topic. */
  readonly name: string;
  /** The type of a topic's event. */
  readonly type: string | undefined;
  readonly id: string;
  readonly data: Data;
  readonly headers: Headers;
  readonly key: string | undefined;
  /** On the test's clock. */
  readonly at: Date;
}

/** A message, request or event that was sent. */
export interface PublishedRecord<Data = unknown> extends BusRecord<Data> {
  readonly kind: "message" | "request" | "event";
}

/** A task that was stored. */
export interface PushedRecord<Data = unknown> extends BusRecord<Data> {
  /** Undefined for a task that is not delayed. */
  readonly due: Date | undefined;
}

/** A task or event that became a dead letter. */
export interface DeadRecord<Data = unknown> extends BusRecord<Data> {
  readonly group: string | undefined;
  readonly reason: DeadLetter["reason"];
  readonly error: Error;
  readonly attempts: number;
}

/** A call of a handler that has ended. */
export interface HandledRecord<Data = unknown> extends BusRecord<Data> {
  readonly group: string | undefined;
  readonly attempt: number;
  readonly output: unknown;
  readonly error: Error | undefined;
}

/**
 * Each fault's chance, from 0, the default, to 1. One fault strikes one task at most once, so all
 * work ends.
 */
export interface FaultOptions {
  /** In memory, the same seed gives the same faults. Default 1. */
  seed?: number | undefined;
  /** A task or event is delivered again after its ack. */
  duplicate?: number | undefined;
  /** A task, event or message is held back, by up to `maxDelay`. */
  delay?: number | undefined;
  /** Default `"5s"`. */
  maxDelay?: Duration | undefined;
  /** A task, event or message lets those behind it go first. */
  reorder?: number | undefined;
  /** A lease ends as its handler starts, and its holder is not told. */
  expire?: number | undefined;
  /** The workers crash after a handler or step has had its effect, before that is written down. */
  crash?: number | undefined;
  /** The connection drops for a moment, and the answer to an ack or a journaled step is lost. */
  cut?: number | undefined;
}

/** The name of a seeded fault. */
export type FaultKind = Exclude<keyof FaultOptions, "seed" | "maxDelay">;

/** Faults that a test sets off itself. */
export interface Faults {
  /** Workers lose all that they hold and start afresh. Their tasks return when the leases run out. */
  crash(): void;
  /** The broker ends every lease now, and the holders are not told. */
  expireLeases(): Promise<void>;
  /** Calls under way reject, messages are lost, and new calls wait until `restore`. */
  cut(): void;
  restore(): void;
  /** The seeded faults so far, oldest first. */
  readonly struck: readonly FaultKind[];
}
