/** A step, or an undo, that a worker of some task queue carries out. */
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
    // The first send may have got through, and a check against the clock could now refuse it.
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
    const receipt = { space: journals.name, key: journal.key, fields: replyEntry };
    const reply = { queue: wakes.queue(started.version).scope.name, context, receipt };
    // The id stays, for the handler to tell a repeat by. Only a repeat of this very send is dropped.
    const uid = `${started.uid}-${ticket}`;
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
    stop: (opened) => queue.tracked.cancel(idOf(opened), opened.at),
    wrapError: (cause) => new RemoteError(`The ${what} failed: ${cause.message}`, { cause }),
  };
}
