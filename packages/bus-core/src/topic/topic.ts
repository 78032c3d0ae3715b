import type { TaskHandler, Topic } from "../api.js";
import { type EventDefinition, toDefinition } from "../definitions.js";
import { checkText, quote } from "../names.js";
import { checkHandler, parseOptions } from "../options.js";
import { unregisterName } from "../runtime/directory.js";
import type { Runtime } from "../runtime/runtime.js";
import { EventLog } from "./event-log.js";
import { joinGroup, openGroup } from "./group.js";
import { GroupRecords } from "./group-record.js";
import { consumeOptions, eventOptions, topicOptions } from "./options.js";

export function openTopic(
  runtime: Runtime,
  event: string | EventDefinition,
  given: unknown,
): Topic {
  const definition = toDefinition("event", event);
  const { name, schema, codec } = definition;
  const { retention } = parseOptions(topicOptions, given, `topic ${quote(name)}`);
  runtime.checkStore("open a topic");
  const create = () => {
    const log = new EventLog(runtime, definition, retention);
    return runtime.retainWith(log, topic(log));
  };
  return runtime.cachedHandle(
    `topic ${JSON.stringify([name, retention])}`,
    (schema ?? codec) && definition,
    create,
  );
}

function topic(log: EventLog): Topic {
  const { runtime, label } = log;
  const records = new GroupRecords(runtime.control, log.prefix);
  const report = (error: Error) =>
    runtime.report(error, { source: "topic", name: log.definition.name });
  const publishing = `publish to ${label}`;

  const call = <T>(verb: string, given: unknown, work: () => Promise<T>) =>
    runtime.calls.runChecked(`${verb} ${label}`, given, work);

  function group(name: string) {
    checkText(name, "A group's name");
    const key = `group ${JSON.stringify(name)}`;
    return runtime.cachedHandle(key, log, () => openGroup(log, name));
  }

  return {
    name: log.definition.name,
    group,

    async publish(data, given) {
      const options = given ? parseOptions(eventOptions, given, "publish") : {};
      return runtime.calls.run(publishing, options, () => log.publish(data, options));
    },

    async consume(name, handler, given) {
      checkText(name, "A group's name");
      checkHandler(handler, `group ${quote(name)} of ${label}`);
      const options = parseOptions(consumeOptions, given, "consume");
      return joinGroup(log, name, handler as unknown as TaskHandler, options);
    },

    groups: (options) =>
      call("list the groups of", options, async () =>
        (await records.list(report)).map(({ name }) => name).sort(),
      ),

    stats: (options) =>
      call("count", options, async () => {
        const info = await log.space.describe();
        return { events: info?.entries ?? 0, bytes: info?.bytes ?? 0 };
      }),

    destroy: (options) =>
      call("destroy", options, async () => {
        for (const { name } of await records.list()) await group(name).destroy();
        const owner = { source: "topic", name: log.definition.name } as const;
        await unregisterName(runtime, owner, () => log.space.destroy());
        await log.sweeper.sweep();
        await runtime.control.drop(`${log.prefix}rule`);
      }),
  };
}
