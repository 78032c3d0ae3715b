/** The one interface around sending and handling, for messages, tasks, topics and saga steps. */
import type { DeadLetter, Lineage, MessageBus } from "../api.js";
import type { Headers } from "../codec/headers.js";

/** Hooks around what a bus sends and handles. Each may be left out. */
export interface Middleware {
  /** Called once, with the bus, before `createBus` resolves. What it returns is called at closing. */
  start?(bus: MessageBus): (() => void) | undefined;
  /**
   * Call `next` to send, or throw to refuse. The sender gets the outcome of the last `next`, so a
   * send that failed never passes for one that was made.
   */
  send?(outgoing: Outgoing, next: () => Promise<void>): unknown;
  /**
   * Call `next` to run the handler, or leave it out to skip it. What it throws or returns
   * stands for the handler's outcome. With `undefined`, the handler's own result or error stands.
   */
  handle?(incoming: Incoming, next: () => Promise<unknown>): unknown;
  /** Told what this process has just stored. A crash may lose a notice, and a repeat may double one. */
  observe?(outcome: Outcome): void;
}

/** The headers and the two ids may be changed until `next` is called. */
export interface Outgoing {
  /** `"run"` is the start of a saga's run. */
  readonly kind: "message" | "request" | "reply" | "task" | "event" | "run";
  /** The subject, queue, topic or saga. For a reply, the subject of its request. */
  readonly name: string;
  /** The definition's subject, if it has named parts. */
  readonly template?: string | undefined;
  readonly id: string;
  readonly data: unknown;
  /** For a remote step or a child: the run that sends it. No handler is under way then. */
  readonly run?: RunContext | undefined;
  readonly headers: Record<string, string>;
  correlationId: string | undefined;
  causationId: string | undefined;
}

/** What a handler, step or undo is about to be given. */
export interface Incoming extends Lineage {
  /** A `"request"` is a message that names a reply subject. */
  readonly kind: "message" | "request" | "task" | "event" | "step" | "undo";
  /** The subject, queue, topic or saga. */
  readonly name: string;
  /** What was subscribed to, if that stands for more than one subject. */
  readonly template?: string | undefined;
  /** A topic's group, or that of `queueSubscribe`. */
  readonly group?: string | undefined;
  /** For a step or undo, that of its run, whose headers and ids it has too. */
  readonly id: string;
  /** The name of a step, or of the step that is undone. */
  readonly step?: string | undefined;
  /** Undefined for a step or undo. */
  readonly data: unknown;
  readonly headers: Headers;
  /** Counts from 1. */
  readonly attempt: number;
  /** When a task or event could first have started, by its sender's clock. */
  readonly readyAt?: Date | undefined;
}

/** A saga's run, with what its start was given. */
export interface RunContext extends Lineage {
  readonly saga: string;
  readonly id: string;
  readonly headers: Headers;
}

/** What `observe` is told: a retry, a dead letter, or the end of a step or run. */
export type Outcome =
  | ({ readonly type: "retry" } & Failed)
  | ({ readonly type: "dead"; readonly reason: DeadLetter["reason"] } & Failed)
  | StepOutcome
  | RunOutcome;

interface Failed extends Pick<Incoming, "name" | "group" | "id"> {
  readonly kind: "task" | "event" | "step" | "undo";
  readonly error: Error;
}

interface Timed {
  readonly run: RunContext;
  readonly startedAt: Date;
  readonly endedAt: Date;
  readonly error: Error | undefined;
}

/** A step or an undo has ended for good. Waits and remote steps, which have no handler, show here. */
export interface StepOutcome extends Timed {
  readonly type: "step";
  readonly step: string;
  readonly kind: "step" | "sleep" | "waitFor" | "call" | "publish" | "child" | "pointOfNoReturn";
  readonly undo: boolean;
}

/** A run has ended, or is stuck. */
export interface RunOutcome extends Timed {
  readonly type: "run";
  readonly status: "completed" | "compensated" | "stuck";
}
