/** Stands between a bus and each handler that it is given: to record it, or to call a stub instead. */
import type {
  BatchHandler,
  EventDefinition,
  Message,
  MessageBus,
  MessageDefinition,
  MessageHandler,
  QueueOptions,
  Task,
  TaskDefinition,
  TaskHandler,
  TaskQueue,
  Topic,
  TopicEvent,
  Worker,
} from "@longship/bus-core";
import { checkHandler, toContract, toDefinition, toError } from "@longship/bus-core/internal";
import { matchesSubject } from "@longship/bus-core/transport";
import type { StepAttempt } from "@longship/saga/internal";
import type { HandledRecord } from "./api.js";
import type { Records } from "./records.js";

/** A call of the user's code. */
export type Call =
  | { readonly source: "subscription" }
  | { readonly source: "queue" | "topic"; readonly name: string; readonly task: Task | TopicEvent }
  | ({ readonly source: "saga" } & StepAttempt);

export type Invoke = (call: Call, run: () => unknown) => Promise<unknown>;

type Delivered = Message | Task | TopicEvent;

export class Handlers {
  private readonly workers = new Map<string, { handler: TaskHandler; worker?: Worker }>();
  private readonly responders = new Map<string, MessageHandler>();
  private readonly staffed = new Set<string>();
  private readonly plain: Pick<MessageBus, "subscribe" | "queue">;

  constructor(
    bus: MessageBus,
    private readonly invoke: Invoke,
    private readonly handled: Records<HandledRecord>,
    private readonly now: () => number,
  ) {
    const { subscribe, queueSubscribe, queue, topic } = bus as unknown as Untyped;
    this.plain = { subscribe, queue } as typeof this.plain;
    const wrapQueue = remember((inner: TaskQueue) => this.wrapQueue(inner));
    const wrapTopic = remember((inner: Topic) => this.wrapTopic(inner));
    const wrapped: Untyped = {
      subscribe: (pattern, handler, options) =>
        subscribe(pattern, this.wrapSubscriber(handler), options),
      queueSubscribe: (pattern, group, handler, options) =>
        queueSubscribe(pattern, group, this.wrapSubscriber(handler, group), options),
      queue: (...args) => wrapQueue(queue(...args)),
      topic: (...args) => wrapTopic(topic(...args)),
    };
    Object.assign(bus, wrapped);
  }

  async stubWorker(task: string | TaskDefinition, handler: TaskHandler, options?: QueueOptions) {
    const { name } = toDefinition("task", task);
    checkHandler(handler, "a stub");
    await this.workers.get(name)?.worker?.close();
    const stub: { handler: TaskHandler; worker?: Worker } = { handler };
    this.workers.set(name, stub);
    if (this.staffed.has(name)) return;
    stub.worker = await this.plain.queue(task, options).work(this.wrapWorker(name, handler));
  }

  async stubResponder(to: string | EventDefinition | MessageDefinition, handler: MessageHandler) {
    const contract = toContract(to);
    const name = contract.pattern;
    checkHandler(handler, "a stub");
    const known = this.responders.has(name);
    this.responders.set(name, handler);
    if (known) return;
    await this.plain.subscribe(contract, (message) => {
      const stub = message.replyTo !== undefined && this.responders.get(name);
      return stub ? this.callSubscriber(stub, message) : undefined;
    });
  }

  private wrapSubscriber(handler: MessageHandler, group?: string): MessageHandler {
    if (typeof handler !== "function") return handler;
    return (message) => {
      const fits = (pattern: string) => matchesSubject(pattern, message.subject);
      const stubbed = message.replyTo !== undefined && [...this.responders.keys()].some(fits);
      return stubbed ? undefined : this.callSubscriber(handler, message, group);
    };
  }

  private callSubscriber(handler: MessageHandler, message: Message, group?: string) {
    const run = () => this.record(message.subject, group, message, () => handler(message));
    return this.invoke({ source: "subscription" }, run);
  }

  private wrapQueue(queue: TaskQueue): TaskQueue {
    const { name } = queue;
    // The real worker's settings are the ones to test, so a stub's own worker gives way to it.
    const staff = async (starting: Promise<Worker>) => {
      const worker = await starting;
      this.staffed.add(name);
      await this.workers.get(name)?.worker?.close();
      return worker;
    };
    return {
      ...queue,
      work: (handler, options) => staff(queue.work(this.wrapWorker(name, handler), options)),
      workBatch: (handler, options) =>
        staff(queue.workBatch(this.wrapBatch(name, handler), options)),
    };
  }

  private wrapWorker(name: string, handler: TaskHandler): TaskHandler {
    if (typeof handler !== "function") return handler;
    return (task) => {
      const chosen = this.workers.get(name)?.handler ?? handler;
      const run = () => this.record(name, undefined, task, () => chosen(task));
      return this.invoke({ source: "queue", name, task }, run);
    };
  }

  private wrapBatch(name: string, handler: BatchHandler): BatchHandler {
    if (typeof handler !== "function") return handler;
    return async (tasks) => {
      const [task] = tasks;
      const stub = this.workers.get(name)?.handler;
      if (stub || !task)
        return Promise.all(tasks.map((it) => stub && this.wrapWorker(name, stub)(it)));
      const run = async () => {
        const outputs = (async () => handler(tasks))();
        const outputOf = async (at: number) => ((await outputs) as unknown[] | undefined)?.[at];
        await Promise.all(
          tasks.map((it, at) => this.record(name, undefined, it, () => outputOf(at))),
        );
        return outputs;
      };
      return (await this.invoke({ source: "queue", name, task }, run)) as unknown[];
    };
  }

  private wrapTopic(topic: Topic): Topic {
    const { name } = topic;
    return {
      ...topic,
      consume: (group, handler, options) => {
        const wrapped: typeof handler = (event) =>
          this.invoke({ source: "topic", name, task: event }, () =>
            this.record(name, group, event, () => handler(event)),
          );
        return topic.consume(group, typeof handler === "function" ? wrapped : handler, options);
      },
    };
  }

  private async record(name: string, group: string | undefined, to: Delivered, run: () => unknown) {
    const { id, data, headers, key, type, attempt = 1 } = to as Delivered & Partial<TopicEvent>;
    const call = { name, group, type, id, data, headers, key, attempt, at: new Date(this.now()) };
    try {
      const output = await run();
      this.handled.add({ ...call, output, error: undefined });
      return output;
    } catch (error) {
      this.handled.add({ ...call, output: undefined, error: toError(error) });
      throw error;
    }
  }
}

/** The methods that take handlers, without their generics. They need no `this`. */
interface Untyped {
  subscribe: (pattern: unknown, handler: MessageHandler, options: unknown) => unknown;
  queueSubscribe: (to: unknown, group: string, handler: MessageHandler, given: unknown) => unknown;
  queue: (...args: unknown[]) => TaskQueue;
  topic: (...args: unknown[]) => Topic;
}

/** A bus gives the same handle for the same request, and so does a test bus. */
function remember<Handle extends object>(wrap: (inner: Handle) => Handle) {
  const wrapped = new WeakMap<Handle, Handle>();
  return (inner: Handle) => {
    const handle = wrapped.get(inner) ?? wrap(inner);
    wrapped.set(inner, handle);
    return handle;
  };
}
