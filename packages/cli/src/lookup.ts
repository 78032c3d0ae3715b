/** A handle can be had for any name, so a mistyped one must be caught before it looks empty. */
import {
  type Group,
  listQueues,
  listTopics,
  type MessageBus,
  NotFoundError,
  type TaskQueue,
} from "@longship/bus-core";
import { listSagas, openSaga } from "@longship/saga";
import { UsageError } from "./exit.js";
import { quoted } from "./terminal/text.js";

const MOST_SUGGESTED = 8;

export const GROUP_OPTION = ["-g, --group <name>", "this group of the topic of that name"] as const;

export interface Target {
  readonly queue: TaskQueue | Group;
  readonly label: string;
}

export async function findQueue(bus: MessageBus, name: string): Promise<TaskQueue> {
  check("queue", name, await listQueues(bus));
  return bus.queue(name);
}

/** A task queue, or with `group` a topic's group. */
export async function findTarget(bus: MessageBus, name: string, group?: string): Promise<Target> {
  if (group === undefined) {
    const queues = await listQueues(bus);
    if (!queues.includes(name) && (await listTopics(bus)).includes(name)) {
      throw new UsageError(`${quoted(name)} is a topic. Say which of its groups, with --group.`);
    }
    check("queue", name, queues);
    return { queue: bus.queue(name), label: `queue ${quoted(name)}` };
  }
  check("topic", name, await listTopics(bus));
  const topic = bus.topic(name);
  check("group", group, await topic.groups());
  return { queue: topic.group(group), label: `group ${quoted(group)} of topic ${quoted(name)}` };
}

export async function findSaga(bus: MessageBus, name: string) {
  check("saga", name, await listSagas(bus));
  return openSaga(bus, name);
}

function check(kind: string, name: string, known: readonly string[]): void {
  if (known.includes(name)) return;
  const some = known.slice(0, MOST_SUGGESTED).map(quoted).join(", ");
  const more = known.length > MOST_SUGGESTED ? ` and ${known.length - MOST_SUGGESTED} more` : "";
  const advice = some
    ? `There ${known.length > 1 ? "are" : "is"}: ${some}${more}.`
    : "There are none here. Is --namespace right?";
  throw new NotFoundError(`There is no ${kind} ${quoted(name)}. ${advice}`);
}

/** Looks at each item, a few at a time, and keeps their order. */
export async function* lookAtEach<Item, Seen>(
  items: Iterable<Item> | AsyncIterable<Item>,
  look: (item: Item) => Promise<Seen>,
): AsyncGenerator<Seen> {
  const some: Item[] = [];
  for await (const item of items) {
    if (some.push(item) === 16) yield* await Promise.all(some.splice(0).map(look));
  }
  yield* await Promise.all(some.map(look));
}
