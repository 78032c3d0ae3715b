/** Turns what a user adds into a message. All that needs a definition happens here. */
import type { EventDefinition, TaskDefinition } from "@longship/bus-core";
import {
  count,
  eventOptions,
  type Payload,
  pushOptions,
  type Runtime,
  toDefinition,
  uuid,
  waitFrom,
} from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import { draftStart, startOptions } from "@longship/saga/internal";
import { logOf, producerOf } from "./destinations.js";
import type { MessageHead } from "./record.js";

interface Checked {
  readonly head: MessageHead;
  readonly payload: Payload;
  /** For middleware to look at. */
  readonly data: unknown;
}

/** Its options are good, and the check of its data has begun. */
export interface Draft {
  readonly checked: Promise<Checked>;
  readonly signal: AbortSignal | undefined;
}

const taskOptions = pushOptions.extend({ maxLength: count.optional() });

export function draftEvent(
  runtime: Runtime,
  topic: string | EventDefinition,
  data: unknown,
  given: unknown,
): Draft {
  const definition = toDefinition("event", topic);
  const options = parseOptions(eventOptions, given, "publish");
  const { id = uuid(), type = definition, signal, ...rest } = options;
  const { payload, check } = logOf(runtime, definition).draft(data, type);
  const { kind, name } = definition;
  const head = { kind, name, id, uid: uuid(), at: runtime.clock.now(), type: type.name, ...rest };
  return { signal, checked: check().then(() => ({ head, payload, data })) };
}

export function draftTask(
  runtime: Runtime,
  task: string | TaskDefinition,
  data: unknown,
  given: unknown,
): Draft {
  const definition = toDefinition("task", task);
  const { maxLength, signal, ...options } = parseOptions(taskOptions, given, "push");
  const producer = producerOf(runtime, definition);
  const { head: drafted, payload } = producer.draft(data, options);
  const { kind, name } = definition;
  const head = { kind, name, ...drafted, uid: drafted.uid ?? drafted.id, maxLength };
  const check = Promise.resolve(producer.check(data));
  return { signal, checked: check.then(() => ({ head, payload, data })) };
}

export function draftRun(runtime: Runtime, saga: unknown, input: unknown, given: unknown): Draft {
  const { id = uuid(), signal, ...options } = parseOptions(startOptions, given, "start");
  const checked = draftStart(runtime, saga, input).then(
    ({ name, version, data, payload, ...defined }) => {
      const at = runtime.clock.now();
      const deadline = waitFrom(at, options.deadline, 1) ?? defined.deadline;
      const head = { kind: "run", name, id, at, version, ...options, deadline } as const;
      return { head, payload, data };
    },
  );
  return { signal, checked };
}
