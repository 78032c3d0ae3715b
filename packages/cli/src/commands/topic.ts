import { listTopics, type Topic } from "@longship/bus-core";
import type { Command } from "commander";
import { lookAtEach } from "../lookup.js";
import type { Session } from "../session.js";
import { quoted } from "../terminal/text.js";
import { size } from "../terminal/units.js";
import { type Standing, STANDING_COLUMNS, standingOf } from "./queue.js";

type Row = { topic: string; events: number; bytes: number; group?: string } & Partial<Standing>;

export function addTopic(program: Command, session: Session): void {
  program
    .command("topic")
    .description("list topics and their groups")
    .command("list")
    .description("list each group of each topic, with how far it is behind")
    .action(async () => {
      const bus = await session.connect();
      async function* rows() {
        for (const name of await listTopics(bus)) yield* rowsOf(bus.topic(name));
      }
      await session.out.list(rows(), {
        columns: [
          { title: "TOPIC", value: (it) => it.topic },
          { title: "EVENTS", value: (it) => it.events },
          { title: "SIZE", value: (it) => size(it.bytes), right: true },
          { title: "GROUP", value: (it) => it.group },
          { title: "LAG", value: (it) => it.lag },
          ...STANDING_COLUMNS,
        ],
        empty: `There are no topics in namespace ${quoted(session.namespace)}.`,
      });
    });
}

async function* rowsOf(topic: Topic): AsyncGenerator<Row> {
  const [stats, groups] = await Promise.all([topic.stats(), topic.groups()]);
  const row = { topic: topic.name, ...stats };
  if (groups.length === 0) yield row;
  yield* lookAtEach(groups, async (group) => ({
    ...row,
    group,
    ...(await standingOf(topic.group(group))),
  }));
}
