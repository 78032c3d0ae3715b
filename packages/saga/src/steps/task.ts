/**
 * A remote step (`saga.call`), or an undo that is a task. This file sends the task. The task
 * worker's half is in packages/bus-core/src/reply/, because any worker of any queue may get such a
 * task.
 *
 * No transaction spans the journal and the two queues. Instead, each worker acks its task only
 * after its own writes are stored, and each write is safe to repeat:
 *
 *   saga worker   1. Appends `opened`. That entry's number, the ticket, identifies this call.
 *                 2. Enqueues the task, with a reply address and a deduplication id from the ticket.
 *                 3. Appends `suspended` once the run has nothing else to do, and acks its wake.
 *   task worker   4. Runs the handler, with its queue's retries.
 *                 5. Enqueues the outcome as a wake for the run.
 *                 6. Acks the task.
 *   saga worker   7. Appends that wake's `reply`, which claims the run unless it has an owner.
 *                 8. Appends `done` or `failed`, runs the function on, and acks the wake last.
 *
 * If the saga worker crashes, its wake is redelivered, and the next worker replays the journal:
 *
 * - Before 1, nothing was sent, and the function requests the step again.
 * - Between 1 and 3, the journal has an `opened` with no `suspended` or `reply` after it. The task
 *   may or may not have been sent, so it is sent again, flagged as a resend. The broker drops the
 *   copy within its deduplication window. Past that window, the task's workers let only one copy
 *   run, and none once there is a reply (reply/resends.ts). A `cut` entry first records that the step
 *   may have taken effect.
 * - After 3, a `suspended` entry proves that the task was sent, so it is never sent again.
 * - Before 7, the reply is still in the saga's queue.
 * - After 7, the journal has the reply. A second one for that ticket is ignored, and 8 goes ahead.
 *
 * If the task worker crashes, the task is redelivered:
 *
 * - Before 5, the handler runs again, or the step fails if the task is out of attempts. So a
 *   handler runs at least once, not exactly once. The task's id is the step's
 *   idempotency key (`stepKey`), which has nothing to do with the `key` that orders tasks.
 * - Between 5 and 6, the next worker finds the reply, in the saga's queue or as the journal's
 *   `reply` entry, and acks without running the handler (reply/replies.ts). That matters because
 *   the run may have gone on, and even undone the step.
 *
 * If the step times out, or the run fails, is cancelled or returns, `stop` cancels the task. That keeps
 * a waiting task from starting, but only signals a running handler. The step may so have taken
 * effect, and its undo runs: after the task's reply, or without one after the saga's `grace`
 * (engine/plan.ts). A handler that ignores its signal can outlive that, or its own queue's timeout,
 * and overlap the undo.
 *
 * Past the point of no return, a call that fails or times out starts again at 1, with a new ticket
 * and the same task id.
 */
import { RemoteError, type TaskDefinition } from "@longship/bus-core";
import {
  type Backoff,
  fullError,
  type Metadata,
  Queue,
  queueOptions,
  QueueScope,
  quote,
  type TaskHead,
  uuid,
  validate,
} from "@longship/bus-core/internal";
import { runContext } from "../engine/middleware.js";
import type { Entry } from "../journal/entries.js";
import type { RemoteAction } from "./operation.js";
import { type RunScope, stepKey } from "./run-scope.js";

interface TaskSettings extends Pick<TaskHead, "key" | "priority" | "headers"> {
  readonly task: TaskDefinition;
  readonly data: () => unknown;
  readonly backoff: Backoff;
  readonly timeout: number | Date | undefined;
}

export function taskAction(runScope: RunScope, name: string, given: TaskSettings): RemoteAction {
  const { journal, started } = runScope;
  const { runtime, wakes, journals } = journal.scope;
  const { task, data, backoff, timeout, key, priority, headers } = given;
  const what = `task for queue ${quote(task.name)}`;
  const queue = runtime.cached(`saga calls ${task.name}`, () => {
    const owner = { source: "queue", name: task.name } as const;
    return new Queue(new QueueScope(runtime, owner, queueOptions.parse({})));
  });
  const idOf = ({ undo }: Entry<"opened">) => stepKey(started, name) + (undo ? "-undo" : "");

  async function send(opened: Entry<"opened">, again: boolean): Promise<void> {
    const value = await data();
    // Validate only the first send. If that got through, a schema that reads the clock must not now
    // fail a step whose task is running.
    if (!again) await validate(task.input, value, what);
    const outgoing = { name: task.name, id: idOf(opened), data: value, run: runContext(journal) };
    await runtime.chain.send({ kind: "task", ...outgoing }, { headers }, (metadata) =>
      store(opened, value, { ...metadata, about: again ? { resend: uuid() } : undefined }),
    );
  }

  async function store(
    opened: Entry<"opened">,
    value: unknown,
    fields: Metadata & Pick<TaskHead, "about">,
  ): Promise<void> {
    const { n: ticket, at } = opened;
    const context = { run: journal.id, uid: started.uid, ticket };
    const replyEntry = { type: "reply", uid: started.uid, ticket };
    // Tells a task worker how to find the `reply` entry, which proves that the task was answered.
    const receipt = { space: journals.name, key: journal.key, fields: replyEntry };
    const reply = { queue: wakes.queue(started.version).scope.name, context, receipt };
    // The task's id is the same for every ticket, as the handler's idempotency key. Deduplication
    // goes by `uid`, so it drops a resend of this ticket but not a retry under a new one.
    const uid = `${started.uid}-${ticket}`;
    // `at` is that of `opened`, also in a resend: cancels and the task's age go by the first send.
    const head: TaskHead = { id: idOf(opened), uid, at, key, priority, ...fields, reply };
    const payload = runtime.codecs.encode(value, `a ${what}`, task.codec);
    const item = { id: `step-${uid}`, orderKey: key, priority };
    const appended = await queue.producer.enqueue({ head, payload, item, what: `a ${what}` });
    if (appended === "full") throw fullError(queue.scope);
  }

  return {
    type: "remote",
    backoff,
    timeout,
    send,
    stop: (opened) => queue.backend.cancel(idOf(opened), opened.at),
    wrapError: (cause) => new RemoteError(`The ${what} failed: ${cause.message}`, { cause }),
  };
}
