import type { Headers, MessageBus } from "@longship/bus-core";
import { planned } from "./planned.js";
import { AT_ONCE } from "./queue-state.js";
import type { Trial } from "./trial.js";

interface Carried {
  readonly data: unknown;
  readonly headers: Headers;
}

/** Sends one value, and gives what arrived. One call ends before the next starts. */
type Carry = (data: unknown, headers?: Headers) => Promise<Carried>;

type Open = (t: Trial, from: MessageBus, to: MessageBus) => Carry | Promise<Carry>;

/** Each way in which data and headers get from one bus to another. */
export const carriers: Readonly<Record<string, Open>> = {
  async "a message"(t, from, to) {
    const inbox: Carried[] = [];
    await to.subscribe(t.subject("carry"), (message) => void inbox.push(message));
    return async (data, headers) => {
      await from.publish(t.subject("carry"), data, { headers });
      return t.until(() => inbox.shift());
    };
  },

  "a task that is retried, dies and is replayed"(t, from, to) {
    const queue = to.queue("carry", { attempts: 2, backoff: AT_ONCE });
    return async (data, headers) => {
      const { id } = await from.queue("carry").push(data, { headers });
      await (await queue.pull()).fail(planned());
      await (await queue.pull()).fail(planned());
      await t.until(() => queue.deadLetters.get(id));
      await queue.deadLetters.replay(id);
      const task = await queue.pull();
      await task.ack();
      return task;
    };
  },

  "a delayed task with a key"(_, from, to) {
    return async (data, headers) => {
      await from.queue("carry").push(data, { headers, key: "k", delay: 5 });
      const task = await to.queue("carry").pull();
      await task.ack();
      return task;
    };
  },

  async "an event"(t, from, to) {
    const inbox: Carried[] = [];
    await to.topic("carry").consume("group", (event) => void inbox.push(event));
    return async (data, headers) => {
      await from.topic("carry").publish(data, { headers });
      return t.until(() => inbox.shift());
    };
  },
};
