/**
 * What the page and the server say to each other. There is one address, so it works under any path:
 * `GET ?read=NAME&field=…`, `POST ?act=NAME` with JSON, and `GET ?download=NAME&bucket=…`. The page
 * comes from the same build as the server. Times are milliseconds since 1970.
 */

export interface Reads {
  session: Call<object, Session>;
  sagas: Call<object, SagaRow[]>;
  runs: Call<{ saga: string; status: Status; after?: string }, RunPage>;
  find: Call<{ id: string }, (RunRow & { saga: string })[]>;
  run: Call<RunRef & { from?: number }, RunView>;
  input: Call<RunRef, Printed>;
  output: Call<RunRef, Printed>;
  queues: Call<object, { queues: QueueRow[]; topics: TopicRow[] }>;
  queue: Call<QueueRef, QueueRow>;
  deadLetters: Call<QueueRef & { after?: string }, DeadPage>;
  deadLetter: Call<QueueRef & { id: string }, LetterView>;
  schedules: Call<object, ScheduleRow[]>;
  buckets: Call<object, BucketRow[]>;
  objects: Call<{ bucket: string; prefix?: string; after?: string }, ObjectPage>;
  object: Call<{ bucket: string; name: string }, ObjectRow & { fields: Printed }>;
}

/** A number is how many of the ids it took effect on. */
export interface Acts {
  resumeRuns: Call<{ saga: string; ids: string[] }, number>;
  cancelRun: Call<RunRef & { reason?: string }, boolean>;
  signalRun: Call<RunRef & { event: string; data?: unknown; once: string }, boolean>;
  setPaused: Call<QueueRef & { paused: boolean }, null>;
  replay: Call<QueueRef & { ids: string[] }, number>;
}

interface Call<Given, Answer> {
  given: Given;
  answer: Answer;
}

/** The body of every answer that is not a success. */
export interface Problem {
  code: string;
  message: string;
}

export interface Session {
  title?: string;
  readOnly: boolean;
  usesToken: boolean;
}

/** A value as text. `cut` says that some of it is left out. */
export interface Printed {
  text: string;
  cut: boolean;
}

export interface ErrorView {
  name: string;
  message: string;
  /** With its fields and causes. */
  stack: string;
}

export type Status = "stuck" | "compensating" | "running" | "waiting" | "compensated" | "completed";

/** With `more`, counting stopped early. */
export interface Count {
  count: number;
  more: boolean;
}

export interface SagaRow {
  name: string;
  counts: Record<Status, Count>;
}

export interface RunRef {
  saga: string;
  id: string;
}

export interface RunRow {
  id: string;
  status: Status;
  updatedAt: number;
  /** Where it stands or failed, and why. */
  step?: string;
  note?: string;
}

export interface RunPage {
  runs: RunRow[];
  next?: string;
  /** The search ran out of time. */
  cut: boolean;
}

export interface RunView {
  status: Status;
  version: string;
  startedAt: number;
  endedAt?: number;
  deadline?: number;
  parent?: RunRef;
  cancellable: boolean;
  events: readonly string[];
  awaits: readonly string[];
  state?: Printed;
  error?: ErrorView;
  stuck?: { step?: string; undo: boolean; error: ErrorView };
  /** Those from the index `from` on, out of `total`. */
  spans: Span[];
  from: number;
  total: number;
  earlier?: number;
  later?: number;
  now: number;
}

/** One line of a timeline: a step, or its undo. */
export interface Span {
  name: string;
  kind: string;
  undo: boolean;
  key: string;
  status: "running" | "waiting" | "completed" | "failed" | "aborted";
  startedAt: number;
  endedAt?: number;
  until?: number;
  attempts: number;
  /** The latest ones. `number` counts from 1. */
  failures: { number: number; at: number; error: ErrorView }[];
}

/** A task queue, or with `group` a group of the topic `name`. */
export interface QueueRef {
  name: string;
  group?: string;
}

export interface Sample {
  at: number;
  /** What a worker could take now. In a group, with the events that it has yet to reach. */
  ready: number;
  active: number;
  delayed: number;
  dead: number;
  /** Each per second, and with retries. */
  added?: number;
  taken?: number;
}

export interface QueueRow extends QueueRef {
  paused: boolean;
  now: Sample;
  history: Sample[];
}

export interface TopicRow {
  name: string;
  events: number;
  bytes: number;
  groups: QueueRow[];
}

export interface LetterRow {
  id: string;
  reason: string;
  message: string;
  attempts: number;
  failedAt: number;
}

export interface DeadPage {
  /** The largest first, and in each the oldest letter first. */
  errors: { name: string; pattern: string; letters: LetterRow[] }[];
  total: number;
  next?: string;
}

export interface LetterView extends LetterRow {
  key?: string;
  headers: [string, string][];
  error: ErrorView;
  data: Printed;
}

export interface ScheduleRow {
  queue: string;
  name: string;
  cron?: string;
  timeZone?: string;
  every?: number;
  missed: string;
  next?: number;
  data: Printed;
}

export interface BucketRow {
  name: string;
  /** Absent if the bucket is too large to add up quickly. */
  status?: { objects: number; bytes: number; sealed: boolean; description?: string; ttl?: number };
}

export interface ObjectRow {
  name: string;
  size: number;
  modified: number;
  contentType?: string;
  link?: { bucket: string; name?: string };
}

export interface ObjectPage {
  objects: ObjectRow[];
  next?: string;
}
