/** The queues and topics that rows go to. They are opened with no settings, so they change none. */
import type { EventDefinition, Pushed, TaskDefinition } from "@longship/bus-core";
import {
  EventLog,
  Queue,
  queueOptions,
  QueueScope,
  type Runtime,
  type StoredRecord,
} from "@longship/bus-core/internal";
import { sendStart } from "@longship/saga/internal";
import type { MessageHead } from "./record.js";

export function producerOf(
  runtime: Runtime,
  task: TaskDefinition,
  maxLength?: number,
): Queue["producer"] {
  const { name, input, output, codec } = task;
  const key = `outbox queue ${JSON.stringify([name, maxLength])}`;
  return runtime.cachedHandle(key, (input ?? output ?? codec) && task, () => {
    const schemas = { input: () => input, output, codec: () => codec };
    const settings = queueOptions.parse({ maxLength });
    return new Queue(new QueueScope(runtime, { source: "queue", name }, settings, schemas))
      .producer;
  });
}

export function logOf(runtime: Runtime, topic: EventDefinition): EventLog {
  const own = (topic.schema ?? topic.codec) && topic;
  return runtime.cachedHandle(
    `outbox topic ${topic.name}`,
    own,
    () => new EventLog(runtime, topic, {}),
  );
}

/** Sends a message under its id. It went through the middleware when it was added. */
export function send(runtime: Runtime, { head, body }: StoredRecord<MessageHead>): Promise<Pushed> {
  const payload = { form: head.form, body };
  if (head.kind === "run") return sendStart(runtime.bus, head, payload);
  if (head.kind === "event") {
    const { kind, name, ...event } = head;
    return logOf(runtime, { kind, name }).append(event, payload);
  }
  const { kind, name, maxLength, due = 0, ...rest } = head;
  const task = { ...rest, due: due > runtime.clock.now() ? due : undefined };
  return producerOf(runtime, { kind, name }, maxLength).push({ head: task, payload });
}
