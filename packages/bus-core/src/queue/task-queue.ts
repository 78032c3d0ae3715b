/** `TaskQueue` as users call it: each method checks its options, and hands on to a part of `Queue`. */
import { AsyncResource } from "node:async_hooks";
import type { Pushed, Task, TaskQueue } from "../api.js";
import { type TaskDefinition, toDefinition } from "../definitions.js";
import { LeaseLostError, ValidationError } from "../errors.js";
import { checkText, quote } from "../names.js";
import { type CallOptions, checkHandler, parseOptions } from "../options.js";
import { replyHooks } from "../reply/reply-hooks.js";
import { unregisterName } from "../runtime/directory.js";
import type { Runtime } from "../runtime/runtime.js";
import {
  batchOptions,
  pullOptions,
  pushAndWaitOptions,
  pushOptions,
  queueOptions,
  resultOptions,
  taskOptions,
  type TaskSettings,
  workOptions,
} from "./options.js";
import { Queue } from "./queue.js";
import { ScheduleStore } from "./schedule/schedules.js";
import { QueueScope } from "./scope.js";
import { Batches } from "./worker/batch.js";
import { Puller } from "./worker/pull.js";
import { QueueWorker } from "./worker/worker.js";
import { wrapHandler } from "./worker/wrap-handler.js";

/** Tasks of `pushMany` that are on their way at once. Each such part has its own deadline. */
const PUSH_WINDOW = 1000;

export function openQueue(
  runtime: Runtime,
  task: string | TaskDefinition,
  given: unknown,
): TaskQueue {
  const definition = toDefinition("task", task);
  const { name, input, output, codec, outputCodec = codec } = definition;
  const settings = parseOptions(queueOptions, given, `queue ${quote(name)}`);
  const schemas = { input: () => input, output, codec: () => codec, outputCodec };
  runtime.checkStore("open a queue");
  const key = `queue ${JSON.stringify([name, settings])}`;
  const own = (input ?? output ?? outputCodec) && definition;
  return runtime.cachedHandle(key, own, () => {
    const scope = new QueueScope(runtime, { source: "queue", name }, settings, schemas);
    return runtime.retainWith(scope, taskQueue(new Queue(scope, replyHooks(scope))));
  });
}

function taskQueue(queue: Queue): TaskQueue {
  const { scope, producer, results } = queue;
  const { runtime, label } = scope;
  const { calls } = runtime;
  const pushing = `push to ${label}`;
  const schedules = new ScheduleStore(queue);
  let puller: Puller | undefined;

  function push(data: unknown, options: TaskSettings & CallOptions): Promise<Pushed> {
    const draft = producer.draft(data, options);
    const limits = { signal: options.signal, bytes: draft.payload.body.length };
    return calls.run(pushing, limits, () =>
      producer.pushThroughMiddleware(draft, producer.check(data)),
    );
  }

  function result(id: string, given: unknown): Promise<unknown> {
    const { wait = Infinity, onProgress, signal } = parseOptions(resultOptions, given, "result");
    const what = () => `get the result of task ${quote(id)} of ${label}`;
    const advice = "Check that it has a worker and keeps its result, or allow a longer `wait`.";
    return calls.wait(what, { timeout: wait, signal, advice }, (ended) =>
      results.wait(id, onProgress, ended),
    );
  }

  function held(id: unknown): Task {
    checkText(id, "A task's id");
    for (const { task } of queue.deliveries) if (task.id === id) return task;
    throw new LeaseLostError(
      `This bus holds no lease on task ${quote(id)} of ${label}: the lease has ended, the task is settled already, or another bus pulled it.`,
    );
  }

  return {
    name: scope.owner.name,
    ...queue.controls,
    schedules,

    push: async (data, given) => push(data, given ? parseOptions(pushOptions, given, "push") : {}),

    async pushMany(tasks, options) {
      const list = listOf(tasks);
      const drafts = list.map(({ data, ...given }, index) =>
        producer.draft(data, parseOptions(taskOptions, given, `task ${index} of pushMany`)),
      );
      for (const [index, draft] of drafts.entries()) {
        const what = `task ${index} for ${label}`;
        runtime.payloads.checkSize(draft.head, draft.payload, what);
        await producer.check(list[index]?.data, what);
      }
      const pushed: Pushed[] = [];
      for (let start = 0; start < drafts.length; start += PUSH_WINDOW) {
        const part = drafts.slice(start, start + PUSH_WINDOW);
        const bytes = part.reduce((sum, { payload }) => sum + payload.body.length, 0);
        const store = () =>
          runtime.pending.count(bytes, () => allOrFirstError(producer.pushEach(part)));
        pushed.push(...(await queue.call("push to", options, store)));
      }
      return pushed;
    },

    async call(data, given) {
      const { wait, onProgress, ...options } = parseOptions(pushAndWaitOptions, given, "call");
      const { id } = await push(data, { ...options, keepResult: true });
      return result(id, { wait, onProgress, signal: options.signal });
    },

    async result(id, options) {
      checkText(id, "A task's id");
      return result(id, options);
    },

    async progress(id, options) {
      checkText(id, "A task's id");
      return queue.call("read a task's progress in", options, () => results.progress(id));
    },

    async cancel(id, options) {
      checkText(id, "A task's id");
      await queue.call("cancel a task of", options, async () => {
        const at = runtime.clock.now();
        await queue.backend.cancel(id, at);
        // No worker may see a waiting task for a long time, and its caller should hear now.
        await results.record(id, at, { cancelled: true }, { ifNone: true });
      });
    },

    async pull(given) {
      const options = parseOptions(pullOptions, given, "pull");
      return (puller ??= new Puller(queue)).pull(options);
    },
    ack: async (id, output, options) => held(id).ack(output, options),
    nack: async (id, options) => held(id).nack(options),

    async work(handler, given) {
      checkHandler(handler, label);
      const options = parseOptions(workOptions, given, "work");
      return QueueWorker.forHandler(queue, options, handler).start({ signal: options.signal });
    },

    async workBatch(handler, given) {
      checkHandler(handler, label);
      const options = parseOptions(batchOptions, given, "workBatch");
      // A batch has no one cause, so it runs outside the async context of any of its tasks.
      const run = runtime.chain.handles ? AsyncResource.bind(handler) : handler;
      const batches = new Batches(runtime.clock, run, options);
      const slots = options.size * options.concurrency;
      const handle = wrapHandler(scope, options.forward, (...task) => batches.add(...task));
      const worker = new QueueWorker(queue, slots, handle, {
        maxPerCall: slots,
        batch: options.size,
      });
      worker.stopping.addEventListener("abort", () => batches.flush());
      return worker.start({ signal: options.signal });
    },

    len: (options) => queue.call("count", options, () => queue.backend.countReady()),
    stats: (options) => queue.call("count", options, () => queue.stats()),
    destroy: (options) =>
      queue.call("destroy", options, async () => {
        await unregisterName(runtime, scope.owner, () => queue.destroy());
        schedules.stopFiring();
        if (puller?.stopIfIdle()) puller = undefined;
      }),
  };
}

function listOf<Entry>(tasks: Iterable<Entry>): Entry[] {
  const list = Symbol.iterator in Object(tasks) ? [...tasks] : undefined;
  if (list?.every((task) => typeof task === "object" && task !== null && "data" in task))
    return list;
  throw new ValidationError("pushMany takes a list of tasks, each as { data, ...options }.");
}

/** Unlike `Promise.all`, leaves no push under way behind a rejection. */
async function allOrFirstError<T>(work: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}
