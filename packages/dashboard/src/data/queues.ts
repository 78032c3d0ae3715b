/** Task queues and topics' groups, which look alike here. */
import {
  type Group,
  listQueues,
  listTopics,
  type MessageBus,
  type TaskQueue,
} from "@longship/bus-core";
import type { QueueRef, QueueRow, ScheduleRow, TopicRow } from "../protocol.js";
import { mapFew } from "./bounded.js";
import { History } from "./history.js";
import type { Memo } from "./memo.js";
import { checkListed, unlessMissing } from "./missing.js";
import { print } from "./print.js";

/** The samples that a row of a table draws. */
const BRIEF = 40;

export class Queues {
  private readonly histories = new Map<string, History>();

  constructor(
    private readonly bus: MessageBus,
    private readonly memo: Memo,
  ) {}

  all() {
    return this.memo.get(["queues"], async () => {
      const queues = await this.rows((await this.queueNames()).map((name) => ({ name })));
      const topics: TopicRow[] = [];
      for (const name of await this.topicNames()) {
        const topic = this.bus.topic(name);
        const [stats, names] = await Promise.all([topic.stats(), topic.groups()]);
        const groups = await this.rows(names.map((group) => ({ name, group })));
        topics.push({ name, ...stats, groups });
      }
      const live = new Set([...queues, ...topics.flatMap(({ groups }) => groups)].map(keyOf));
      for (const key of this.histories.keys()) if (!live.has(key)) this.histories.delete(key);
      return { queues, topics };
    });
  }

  async show(ref: QueueRef): Promise<QueueRow> {
    await this.open(ref);
    return this.sample(ref);
  }

  async open(ref: QueueRef): Promise<TaskQueue | Group> {
    const { name, group } = ref;
    if (group === undefined) checkListed(await this.queueNames(), name, "queue");
    else {
      checkListed(await this.topicNames(), name, "topic");
      const groups = this.memo.get(["groups", name], () => this.bus.topic(name).groups());
      checkListed(await groups, group, "group");
    }
    return this.handle(ref);
  }

  schedules(): Promise<ScheduleRow[]> {
    const of = async (queue: string) =>
      (await this.bus.queue(queue).schedules.list()).map(({ next, data, ...schedule }) => ({
        ...schedule,
        queue,
        next: next?.getTime(),
        data: print(data, 2000),
      }));
    return this.memo.get(["schedules"], async () =>
      (await mapFew(await this.queueNames(), of)).flat(),
    );
  }

  private async rows(refs: QueueRef[]): Promise<QueueRow[]> {
    const rows = await mapFew(refs, (ref) => this.sample(ref).catch(unlessMissing));
    return rows.flatMap((row) => (row ? { ...row, history: row.history.slice(-BRIEF) } : []));
  }

  private sample({ name, group }: QueueRef): Promise<QueueRow> {
    const ref = { name, group };
    const key = keyOf(ref);
    return this.memo.get(["sample", key], async () => {
      const queue = this.handle(ref);
      const [stats, total, paused] = await Promise.all([
        queue.stats(),
        queue.taken(),
        queue.isPaused(),
      ]);
      const { active, delayed, dead } = stats;
      const ready = "lag" in stats ? Number(stats.lag) - active - delayed : stats.ready;
      const history = this.histories.get(key) ?? new History();
      this.histories.set(key, history);
      const now = history.add({ at: Date.now(), ready, active, delayed, dead }, total);
      return { ...ref, paused, now, history: history.samples };
    });
  }

  private handle({ name, group }: QueueRef): TaskQueue | Group {
    return group === undefined ? this.bus.queue(name) : this.bus.topic(name).group(group);
  }

  private queueNames(): Promise<string[]> {
    return this.memo.get(["queue names"], () => listQueues(this.bus));
  }

  private topicNames(): Promise<string[]> {
    return this.memo.get(["topic names"], () => listTopics(this.bus));
  }
}

function keyOf({ name, group }: QueueRef): string {
  return JSON.stringify([name, group]);
}
