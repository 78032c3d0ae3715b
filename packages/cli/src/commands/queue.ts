import { listQueues, type QueueStats } from "@longship/bus-core";
import type { Command } from "commander";
import { findTarget, GROUP_OPTION, lookAtEach, type Target } from "../lookup.js";
import type { Session } from "../session.js";
import { type Column, drawFields } from "../terminal/table.js";
import { quoted } from "../terminal/text.js";
import { addPush } from "./push.js";

export type Standing = QueueStats & { paused: boolean; lag?: number };

export async function standingOf(queue: Target["queue"]): Promise<Standing> {
  const [stats, paused] = await Promise.all([queue.stats(), queue.isPaused()]);
  return { ...stats, paused };
}

export const STANDING_COLUMNS: Column<Partial<Standing>>[] = [
  { title: "READY", value: (it) => it.ready },
  { title: "ACTIVE", value: (it) => it.active },
  { title: "DELAYED", value: (it) => it.delayed },
  { title: "DEAD", value: (it) => it.dead, style: (it) => (it.dead ? "red" : undefined) },
  { title: "STATE", value: (it) => (it.paused ? "paused" : undefined), style: () => "yellow" },
];

export function addQueue(program: Command, session: Session): void {
  const { out } = session;
  const queue = program.command("queue").description("count, push to, pause and resume queues");

  queue
    .command("list")
    .description("list the queues, with their counts")
    .action(async () => {
      const bus = await session.connect();
      const look = async (name: string) => ({ name, ...(await standingOf(bus.queue(name))) });
      await out.list(lookAtEach(await listQueues(bus), look), {
        columns: [{ title: "QUEUE", value: (it) => it.name }, ...STANDING_COLUMNS],
        empty: `There are no queues in namespace ${quoted(session.namespace)}.`,
      });
    });

  queue
    .command("stats")
    .description("count the tasks of one queue")
    .argument("<queue>")
    .option(...GROUP_OPTION)
    .action(async (name: string, { group }: { group?: string }) => {
      const target = await findTarget(await session.connect(), name, group);
      const standing = await standingOf(target.queue);
      await out.show({ name, group, ...standing }, () =>
        drawFields({
          [group === undefined ? "Queue" : "Topic"]: name,
          Group: group,
          Lag: standing.lag,
          Ready: standing.ready,
          Active: standing.active,
          Delayed: standing.delayed,
          Dead: standing.dead,
          Paused: standing.paused ? "yes" : "no",
        }),
      );
    });

  addPush(queue, session);

  const switches = [
    ["pause", "Paused", "start no more tasks; running ones finish, and pushes go on"],
    ["resume", "Resumed", "start tasks again"],
  ] as const;
  for (const [verb, done, description] of switches) {
    queue
      .command(verb)
      .description(description)
      .argument("<queue>")
      .option(...GROUP_OPTION)
      .action(async (name: string, { group }: { group?: string }) => {
        const target = await findTarget(await session.connect(), name, group);
        await target.queue[verb]();
        await out.say({ name, group, paused: verb === "pause" }, `${done} ${target.label}.`);
      });
  }
}
