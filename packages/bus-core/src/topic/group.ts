import { isDeepStrictEqual } from "node:util";
import type { Group, TaskHandler, Worker } from "../api.js";
import { NotFoundError } from "../errors.js";
import { uuid } from "../ids.js";
import { parseOptions } from "../options.js";
import { queueOptions } from "../queue/options.js";
import { Queue } from "../queue/queue.js";
import { type QueueSchemas, QueueScope } from "../queue/scope.js";
import { QueueWorker } from "../queue/worker/worker.js";
import type { EventLog } from "./event-log.js";
import { eventOrderHooks } from "./event-order.js";
import { type GroupHead, GroupRecords } from "./group-record.js";
import { type ConsumeSettings, replayOptions } from "./options.js";
import { Pump } from "./pump.js";

/** A group is a record of its position in the log, and an ordinary queue that its members work on. */
function queueOf(log: EventLog, group: string, options?: ConsumeSettings): Queue {
  const { name, schema, codec } = log.definition;
  const typed = (type: string | undefined) => options?.types?.find((it) => it.name === type);
  const schemas: QueueSchemas = {
    input: (type) => typed(type)?.schema ?? schema,
    codec: (type) => typed(type)?.codec ?? codec,
  };
  const settings = options ?? queueOptions.parse({});
  const scope = new QueueScope(log.runtime, { source: "topic", name, group }, settings, schemas);
  return new Queue(scope, eventOrderHooks(scope));
}

/** The group's types once this member has joined. */
function typesOf({ types, keepTypes }: ConsumeSettings, before: string[] = []) {
  const kept = keepTypes ? before.filter((type) => !keepTypes.except.includes(type)) : [];
  return types && [...new Set([...kept, ...types.map((type) => type.name)])].sort();
}

export async function joinGroup(
  log: EventLog,
  name: string,
  handler: TaskHandler,
  options: ConsumeSettings,
): Promise<Worker> {
  const { runtime } = log;
  const { signal, from } = options;
  const queue = queueOf(log, name, options);
  const worker = QueueWorker.forHandler(queue, options, handler);
  const records = new GroupRecords(runtime.control, log.prefix);
  const position = await log.locate("start");
  const fresh: GroupHead = { name, types: typesOf(options), position, round: uuid() };

  runtime.checkOpen(`join ${queue.scope.label}`);
  await queue.call("join", { signal }, async () => {
    await Promise.all([log.space.ensure(), log.sweeper.saveRule()]);
    await records.update(name, async (group) => {
      if (!group) return { ...fresh, position: await log.locate(from) };
      const types = typesOf(options, group.types);
      return isDeepStrictEqual(group.types, types)
        ? undefined
        : { ...group, types, pump: undefined };
    });
  });

  await worker.start({ signal });
  const onDeleted = () => {
    queue.scope.report(
      new NotFoundError(`The ${queue.scope.label} was deleted, so this member stops.`),
    );
    void worker.drain(0);
  };
  worker.awaitOnClose(new Pump({ log, records, queue, fresh, onDeleted }).run(worker.stopping));
  return worker;
}

export function openGroup(log: EventLog, name: string): Group {
  const queue = queueOf(log, name);
  const records = new GroupRecords(log.runtime.control, log.prefix);
  const missing = () =>
    new NotFoundError(`There is no ${queue.scope.label}. \`consume\` creates it.`);

  return {
    name,
    ...queue.controls,

    stats: (options) =>
      queue.call("count", options, async () => {
        // In this order, an event on its way to the queue is counted twice, but never missed.
        const group = await records.get(name);
        if (!group || group.deleted) throw missing();
        const [stats, info] = await Promise.all([queue.stats(), log.space.describe()]);
        const behind = Math.min(
          (info?.revision ?? 0) - group.position.revision,
          info?.entries ?? 0,
        );
        return { ...stats, lag: Math.max(behind, 0) + stats.ready + stats.active + stats.delayed };
      }),

    async replay(given) {
      const { from, signal } = parseOptions(replayOptions, given, "replay");
      await queue.call("replay", { signal }, () =>
        records.update(name, async (group) => {
          if (!group) throw missing();
          return { ...group, position: await log.locate(from), round: uuid(), pump: undefined };
        }),
      );
    },

    destroy: (options) =>
      queue.call("destroy", options, async () => {
        // Members see writes, but not drops, so the record stays as a marker.
        await records.update(name, (group) =>
          Promise.resolve(group && { ...group, deleted: true, pump: undefined }),
        );
        await queue.destroy();
        log.sweeper.plan();
      }),
  };
}
