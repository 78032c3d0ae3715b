/**
 * A wake is a wake-up task: it makes a worker load one run's journal and see what the run needs. It
 * may carry a message for that journal, such as a start, an event or a reply. A timer is a wake
 * that is due later.
 *
 * runs/send-message.ts has the sender's protocol, and worker/wake-handler.ts the worker's.
 */
import { FormatError, QueueFullError } from "@longship/bus-core";
import {
  backoffOption,
  describeIssues,
  failure,
  NO_BYTES,
  type Payload,
  Queue,
  queueOptions,
  QueueScope,
  quote,
  type Runtime,
  type TaskHead,
  uuid,
} from "@longship/bus-core/internal";
import { z } from "zod";
import { returnAddress, type RunMessage, runMessage } from "./journal/entries.js";

interface Wake {
  readonly run: string;
  readonly message?: RunMessage | undefined;
}

/** A wake as it is stored in its task's `about`, where the message's field is named `letter`. */
const storedWake = z.object({ run: z.string(), letter: runMessage.optional() });

/** The `about` of a wake that a task's worker sends. bus-core's reply/replies.ts writes it. */
const taskReply = z.object({
  context: returnAddress,
  ending: z.string(),
  attempts: z.int(),
  failure: failure.optional(),
});

interface EnqueueOptions {
  readonly payload?: Payload | undefined;
  readonly due?: number | undefined;
}

/** A wake is retried without limit, since it may be all that keeps its run going. */
const SETTINGS = {
  ...queueOptions.parse({ attempts: Infinity }),
  backoff: backoffOption.parse({ initial: 250 }),
};

/** An unreadable wake is kept too, since a worker of a newer release may be able to read it. */
const HOOKS = { internal: true, retryUnreadableAfter: 60_000 };
const BACKEND = { plain: true, watchRestarts: true };

export class Wakes {
  private readonly queues = new Map<string, Queue>();

  constructor(
    private readonly runtime: Runtime,
    private readonly name: string,
    private readonly label: string,
  ) {}

  /** Each version has its own queue, so a worker gets only runs that it has the code for. */
  queue(version: string, lease = SETTINGS.lease): Queue {
    const { runtime, name } = this;
    const key = `${lease} ${version}`;
    let queue = this.queues.get(key);
    if (!queue) {
      const owner = { source: "saga", name, version } as const;
      queue = new Queue(new QueueScope(runtime, owner, { ...SETTINGS, lease }), HOOKS, BACKEND);
      this.queues.set(key, queue);
    }
    return queue;
  }

  /** The broker's names for the queues of all versions. */
  async queueNames(): Promise<string[]> {
    const { runtime, name } = this;
    const prefix = `${runtime.nameOf("saga", name)}__`;
    return (await runtime.link.send(({ queues }) => queues.list(prefix))).sort();
  }

  async enqueue(
    version: string,
    { run, message }: Wake,
    { payload, due }: EnqueueOptions = {},
  ): Promise<void> {
    const { runtime, label } = this;
    // A `started` entry names its wake as the run's owner, so that wake's id is the run's uid.
    const id = message?.type === "started" ? message.uid : uuid();
    const about: z.input<typeof storedWake> = message ? { run, letter: message } : { run };
    const head: TaskHead = { id, at: runtime.clock.now(), about };
    const newWork = message?.type === "started" && !message.parent;
    const appended = await this.queue(version).producer.enqueue({
      head,
      payload: payload ?? { body: NO_BYTES },
      // `shown` lets `list` peek at the wake, which is how it finds running runs.
      item: { due, newWork, shown: true },
      what: `a value for ${label}`,
    });
    if (appended === "full") {
      throw new QueueFullError(
        `Cannot queue work for run ${quote(run)} of ${label}: the broker has no room. Free some, and try again.`,
      );
    }
  }
}

/** Decodes a wake. The reply from a task's worker becomes a `reply` message. */
export function readWake({ about, at }: TaskHead): Wake {
  const isReply = (about as { type?: unknown } | undefined)?.type === "reply";
  const parsed = (isReply ? taskReply : storedWake).safeParse(about);
  if (!parsed.success) {
    throw new FormatError(
      `Cannot read a saga's wake-up task: ${describeIssues(parsed.error.issues)}`,
    );
  }
  if ("run" in parsed.data) return { run: parsed.data.run, message: parsed.data.letter };
  const { context, ending, attempts } = parsed.data;
  const cancelled = { name: "CancelledError", message: "It was cancelled." };
  const message: RunMessage = {
    type: "reply",
    uid: context.uid,
    ticket: context.ticket,
    sent: at,
    failure: ending === "cancelled" ? cancelled : parsed.data.failure,
    permanent: ["permanent", "invalid", "unreadable", "cancelled"].includes(ending),
    // The task had no effect if it used no attempt, or threw PermanentError at its first. A
    // cancelled task always reports an attempt, so it counts as having had one.
    effect: attempts > (ending === "permanent" ? 1 : 0),
    invalid: ending === "invalid" || ending === "unreadable" || undefined,
  };
  return { run: context.run, message };
}
