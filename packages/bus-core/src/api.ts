/** All that a bus can do. The options of each call, with their defaults, stand beside its code. */
import type { MessageDefinition, Params, RequestDefinition, WithParams } from "./bus/contracts.js";
import type {
  CloseOptions,
  PublishOptions,
  RequestOptions,
  SubscribeOptions,
} from "./bus/options.js";
import type { Reply } from "./bus/reply.js";
import type { Headers } from "./codec/headers.js";
import type { EventDefinition, TaskDefinition } from "./definitions.js";
import type { CallOptions, Wait } from "./options.js";
import type {
  BatchOptions,
  ListOptions,
  NackOptions,
  PullOptions,
  PushOptions,
  QueueOptions,
  ResultOptions,
  ScheduleOptions,
  TaskOptions,
  WorkOptions,
} from "./queue/options.js";
import type { BusEvents } from "./runtime/events.js";
import type { ConsumeOptions, EventOptions, ReplayOptions, TopicOptions } from "./topic/options.js";

/** One connection to a broker, with all that runs on it. `createBus` makes one. */
export interface MessageBus extends AsyncDisposable {
  /** False during an outage, and once the bus starts to close. */
  readonly connected: boolean;
  publish<Sent, Part extends string>(
    message: MessageDefinition<unknown, Sent, Part>,
    data: NoInfer<Sent>,
    ...options: WithParams<PublishOptions, NoInfer<Part>>
  ): Promise<void>;
  /** Sends to whoever subscribes right now, at most once. */
  publish<Sent = unknown>(
    subject: string | EventDefinition<unknown, Sent>,
    data: NoInfer<Sent>,
    options?: PublishOptions,
  ): Promise<void>;
  request<Output, Sent, Part extends string>(
    request: RequestDefinition<unknown, Output, Sent, unknown, Part>,
    data: NoInfer<Sent>,
    ...options: WithParams<RequestOptions, NoInfer<Part>>
  ): Promise<Message<Output>>;
  /** Gives the first reply, or NoRespondersError, RemoteError or TimeoutError. */
  request<Output = unknown, Sent = unknown>(
    subject: string | EventDefinition<unknown, Sent>,
    data?: NoInfer<Sent>,
    options?: RequestOptions,
  ): Promise<Message<Output>>;
  /** `params` narrows it to the messages with those parts. */
  subscribe<Data, Part extends string, Returned>(
    message: MessageDefinition<Data, unknown, Part, Returned>,
    handler: NoInfer<MessageHandler<Data, Part, Returned>>,
    options?: SubscribeOptions & { params?: Partial<Params<NoInfer<Part>>> },
  ): Promise<Subscription>;
  /** In a pattern, `*` stands for one token and `>` for the rest. */
  subscribe<Data = unknown>(
    pattern: string | EventDefinition<Data, unknown>,
    handler: MessageHandler<Data>,
    options?: SubscribeOptions,
  ): Promise<Subscription>;
  queueSubscribe<Data, Part extends string, Returned>(
    message: MessageDefinition<Data, unknown, Part, Returned>,
    group: string,
    handler: NoInfer<MessageHandler<Data, Part, Returned>>,
    options?: SubscribeOptions & { params?: Partial<Params<NoInfer<Part>>> },
  ): Promise<Subscription>;
  /** As `subscribe`, but each message goes to one member of the group. */
  queueSubscribe<Data = unknown>(
    pattern: string | EventDefinition<Data, unknown>,
    group: string,
    handler: MessageHandler<Data>,
    options?: SubscribeOptions,
  ): Promise<Subscription>;
  queue<Data = unknown, Output = unknown, Sent = Data, Returned = Output>(
    task: string | TaskDefinition<Data, Output, Sent, Returned>,
    options?: QueueOptions,
  ): TaskQueue<Data, Output, Sent, Returned>;
  topic<Data = unknown, Sent = Data>(
    event: string | EventDefinition<Data, Sent>,
    options?: TopicOptions,
  ): Topic<Data, Sent>;
  on<Name extends keyof BusEvents>(event: Name, listener: BusEvents[Name]): this;
  once<Name extends keyof BusEvents>(event: Name, listener: BusEvents[Name]): this;
  off<Name extends keyof BusEvents>(event: Name, listener: BusEvents[Name]): this;
  /** Stops taking work, lets handlers finish within `grace`, hands back the rest and disconnects. */
  close(options?: CloseOptions): Promise<void>;
}

/** What a subscriber is given, and what a request gets back. */
export interface Message<Data = unknown, Part extends string = never> extends Lineage {
  readonly id: string;
  readonly subject: string;
  /** The named parts of the subject, as its definition has them. */
  readonly params: Params<Part>;
  readonly data: Data;
  readonly headers: Headers;
  readonly replyTo: string | undefined;
}

/** Where something comes from. The `lineage()` middleware passes both ids on by itself. */
export interface Lineage {
  /** Shared by all that follows from one first cause. */
  readonly correlationId: string | undefined;
  /** The id of what was being handled when this was sent. */
  readonly causationId: string | undefined;
}

/** What it returns is the reply, which `reply` can add headers to. `undefined` is none. */
export type MessageHandler<Data = unknown, Part extends string = never, Returned = unknown> = (
  message: Message<Data, Part>,
) => Answer<Returned> | Promise<Answer<Returned>>;

// eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- a handler need not return
type Answer<Returned> = Returned | Reply<Returned> | undefined | void;

/** A handler that listens to a pattern. */
export interface Subscription extends AsyncDisposable {
  readonly pattern: string;
  /** False during an outage, and once it has ended. */
  readonly running: boolean;
  /** Messages that were dropped because the handler fell behind. */
  readonly dropped: number;
  /** Ends it at once. Messages that wait for the handler are discarded. */
  unsubscribe(): Promise<void>;
  /** Takes no more messages, and gives those that have come up to `grace` to be handled. */
  close(options?: CloseOptions): Promise<void>;
}

/** Tasks that are kept until they are acknowledged, and delivered at least once. */
export interface TaskQueue<
  Data = unknown,
  Output = unknown,
  Sent = Data,
  Returned = Output,
> extends QueueControls<Data> {
  readonly name: string;
  /** Resolves once the broker has the task. */
  push(data: Sent, options?: PushOptions): Promise<Pushed>;
  /** Checks every task before it stores any. Storing them is not atomic. */
  pushMany(tasks: Iterable<TaskOptions & { data: Sent }>, options?: CallOptions): Promise<Pushed[]>;
  /** Pushes a task and waits for its `result`. */
  call(data: Sent, options?: Omit<PushOptions, "keepResult"> & ResultOptions): Promise<Output>;
  /** The output of a task whose result is kept, or RemoteError or CancelledError. Any process may ask. */
  result(id: string, options?: ResultOptions): Promise<Output>;
  /** The task's latest progress report, if there is one. */
  progress(id: string, options?: CallOptions): Promise<unknown>;
  /** A waiting task will not start. A running one has its signal aborted, and is not retried. */
  cancel(id: string, options?: CallOptions): Promise<void>;
  /** Leases one task. Settle or `extend` it before the lease ends. */
  pull(options?: PullOptions): Promise<Task<Data, Returned>>;
  /** As `Task.ack`, for a task that this bus holds. */
  ack(id: string, output?: Returned, options?: CallOptions): Promise<void>;
  /** As `Task.nack`, for a task that this bus holds. */
  nack(id: string, options?: NackOptions): Promise<void>;
  /** Runs tasks as they come. Returning acknowledges a task, and throwing retries it. */
  work(handler: WorkHandler<Data, Returned>, options?: WorkOptions): Promise<Worker>;
  /** As `work`, for several tasks at a time. `task.fail` fails one, and throwing fails the rest. */
  workBatch(handler: BatchHandler<Data, Returned>, options: BatchOptions): Promise<Worker>;
  /** How many tasks are ready to be pulled. */
  len(options?: CallOptions): Promise<number>;
  stats(options?: CallOptions): Promise<QueueStats>;
  readonly schedules: Schedules<Sent>;
  /** Removes the queue with its tasks, dead letters, results and schedules. */
  destroy(options?: CallOptions): Promise<void>;
}

/** What a task queue and a topic's group have in common. */
export interface QueueControls<Data = unknown> {
  readonly deadLetters: DeadLetters<Data>;
  /** No process starts another task until `resume`. Running ones finish. */
  pause(options?: CallOptions): Promise<void>;
  resume(options?: CallOptions): Promise<void>;
  isPaused(options?: CallOptions): Promise<boolean>;
  /**
   * How often workers have taken a task, retries included. Two readings give a rate. It starts
   * afresh with the queue, and is undefined on a broker that keeps no such count.
   */
  taken(options?: CallOptions): Promise<number | undefined>;
}

/** What the broker made of a task or an event. */
export interface Pushed {
  readonly id: string;
  /** The id was seen before, so nothing was stored. */
  readonly duplicate: boolean;
}

/** How many tasks are in each state. */
export interface QueueStats {
  readonly ready: number;
  readonly active: number;
  /** Tasks that wait for their time, for a retry, or behind another with the same key. */
  readonly delayed: number;
  readonly dead: number;
}

/** One attempt at a task. Settling it after its lease is lost rejects with LeaseLostError. */
export interface Task<Data = unknown, Returned = unknown> extends Lineage {
  readonly id: string;
  readonly data: Data;
  readonly headers: Headers;
  readonly key: string | undefined;
  /** Counts from 1. */
  readonly attempt: number;
  /** Aborts on a lost lease, a timeout, a cancel, or the end of a closing worker's grace. */
  readonly signal: AbortSignal;
  ack(output?: Returned, options?: CallOptions): Promise<void>;
  /** Spends this attempt, and makes the task ready again at once or after `delay`. */
  nack(options?: NackOptions): Promise<Settled<Returned>>;
  /** Does what throwing `error` from a handler does: a retry after the backoff, or a dead letter. */
  fail(error: unknown, options?: CallOptions): Promise<Settled<Returned>>;
  /** Puts the task off without spending an attempt. */
  snooze(delay: Wait, options?: CallOptions): Promise<Settled<Returned>>;
  /** Starts the lease afresh. A worker does this by itself. */
  extend(options?: CallOptions): Promise<void>;
  /** Tells whoever waits for the result how far the task is. */
  progress(value: unknown, options?: CallOptions): Promise<void>;
}

/* eslint-disable @typescript-eslint/no-invalid-void-type -- these calls resolve with nothing */
/**
 * What `snooze`, `nack` and `fail` give: nothing, of a type that a handler may return in place of an
 * output. For a task with no output type it is plain `void`.
 */
export type Settled<Returned = never> = (void & { readonly settled?: never }) | (void & Returned);
/* eslint-enable @typescript-eslint/no-invalid-void-type */

/** What it returns is the task's output. Throwing fails the attempt. */
export type TaskHandler<Data = unknown, Returned = unknown> = (
  task: Task<Data, Returned>,
) => Returned | Promise<Returned>;

/** A `TaskHandler` that may also return what settles its task, as in `return task.snooze("1m")`. */
export type WorkHandler<Data = unknown, Returned = unknown> = (
  task: Task<Data, Returned>,
) => Returned | Promise<Returned> | Promise<Returned | Settled>;

/** It may return the tasks' outputs, in their order. */
export type BatchHandler<Data = unknown, Returned = unknown> = (
  tasks: Task<Data, Returned>[],
) => Returned[] | Promise<Returned[]> | Promise<void> | undefined;

/** Takes tasks, events or runs in this process, until it is closed. */
export interface Worker extends AsyncDisposable {
  /** False during an outage, while the broker refuses it tasks, and once it starts to close. */
  readonly running: boolean;
  /** Stops taking tasks, waits up to `grace` for running ones, then aborts and hands back the rest. */
  close(options?: CloseOptions): Promise<void>;
}

/** The tasks that could not be finished. */
export interface DeadLetters<Data = unknown> {
  /** Oldest first, up to the newest that exists when the listing starts. */
  list(options?: ListOptions): AsyncIterable<DeadLetter<Data>>;
  get(id: string, options?: CallOptions): Promise<DeadLetter<Data> | null>;
  /** Pushes the task again with fresh attempts, and removes the dead letter. */
  replay(id: string, options?: CallOptions): Promise<void>;
  /** Gives the number replayed. */
  replayAll(options?: CallOptions): Promise<number>;
  /** Says whether there was one. */
  delete(id: string, options?: CallOptions): Promise<boolean>;
  /** Deletes them all, and gives their number. */
  purge(options?: CallOptions): Promise<number>;
}

/** A task that could not be finished, with the reason. */
export type DeadLetter<Data = unknown> = Lineage & {
  readonly id: string;
  readonly headers: Headers;
  readonly key: string | undefined;
  /** A copy of the last error, with its stack and causes. */
  readonly error: Error;
  readonly attempts: number;
  readonly failedAt: Date;
  /** Pass it as `after` to list the next page. */
  readonly cursor: string;
} & (
    | { readonly reason: "failed" | "permanent" | "timed-out" | "abandoned"; readonly data: Data }
    /** `data` is what was sent, or the stored bytes if they cannot be read. */
    | { readonly reason: "invalid" | "unreadable"; readonly data: unknown }
  );

/** Tasks that a queue pushes by itself, by a cron expression or at an interval. */
export interface Schedules<Sent = unknown> {
  /** Creates or changes a schedule. Setting it again unchanged, from any process, changes nothing. */
  set(name: string, options: ScheduleOptions<Sent>): Promise<void>;
  list(options?: CallOptions): Promise<Schedule[]>;
  /** Says whether there was one. */
  delete(name: string, options?: CallOptions): Promise<boolean>;
}

/** A schedule as it is stored. `every` is in milliseconds. */
export interface Schedule {
  readonly name: string;
  readonly cron: string | undefined;
  readonly timeZone: string | undefined;
  readonly every: number | undefined;
  readonly missed: "latest" | "skip" | "all";
  readonly data: unknown;
  /** Undefined once a cron expression has no more ticks. */
  readonly next: Date | undefined;
}

/** Events that are kept. Every group gets every event, and a group's members share the work. */
export interface Topic<Data = unknown, Sent = Data> {
  readonly name: string;
  /** Resolves once the broker has the event. */
  publish<Typed extends Sent = Sent>(
    data: NoInfer<Typed>,
    options?: EventOptions<Typed>,
  ): Promise<Pushed>;
  /** Joins a group, and creates it if it is new. Handlers work as those of a queue do. */
  consume<const Type extends string | EventDefinition = string>(
    group: string,
    handler: (event: EventOf<Type, Data>) => unknown,
    options?: ConsumeOptions<Type>,
  ): Promise<Worker>;
  group(name: string): Group<Data>;
  /** The names of its groups. */
  groups(options?: CallOptions): Promise<string[]>;
  stats(options?: CallOptions): Promise<{ events: number; bytes: number }>;
  /** Removes the topic with its events and groups. */
  destroy(options?: CallOptions): Promise<void>;
}

/** One attempt at an event, by a member of a group. */
export interface TopicEvent<Data = unknown, Type extends string = string> extends Omit<
  Task<Data, undefined>,
  "progress"
> {
  /** The topic's name, unless the publisher gave another. */
  readonly type: Type;
  readonly publishedAt: Date;
}

/** The event that a handler gets, narrowed by the `types` that its group consumes. */
export type EventOf<Type, Data> =
  Type extends EventDefinition<infer Typed, unknown, infer Name>
    ? TopicEvent<Typed, Name>
    : TopicEvent<Data, Type & string>;

/** The consumers of a topic that share one position in it. */
export interface Group<Data = unknown> extends QueueControls<Data> {
  readonly name: string;
  /** `lag` is the number of events that the group has yet to finish. */
  stats(options?: CallOptions): Promise<QueueStats & { lag: number }>;
  /** Delivers the topic's events again, from its start or from a time. */
  replay(options?: ReplayOptions): Promise<void>;
  /** Removes the group with its dead letters. Its members stop. */
  destroy(options?: CallOptions): Promise<void>;
}
