import { listQueues, type Schedule } from "@longship/bus-core";
import type { Command } from "commander";
import { findQueue, lookAtEach } from "../lookup.js";
import type { Session } from "../session.js";
import { toJson } from "../terminal/text.js";
import { moment, span } from "../terminal/units.js";

export function addSchedule(program: Command, session: Session): void {
  program
    .command("schedule")
    .description("list schedules")
    .command("list")
    .description("list schedules, with their next ticks")
    .argument("[queue]", "default: every queue")
    .action(async (name: string | undefined) => {
      const bus = await session.connect();
      const queues =
        name === undefined ? await listQueues(bus) : [(await findQueue(bus, name)).name];
      const look = async (queue: string) =>
        (await bus.queue(queue).schedules.list()).map((schedule) => ({ queue, ...schedule }));
      async function* rows() {
        for await (const schedules of lookAtEach(queues, look)) yield* schedules;
      }
      await session.out.list(rows(), {
        columns: [
          { title: "QUEUE", value: (it) => it.queue },
          { title: "SCHEDULE", value: (it) => it.name },
          { title: "WHEN", value: ruleOf },
          { title: "NEXT", value: ({ next }) => (next ? moment(next) : "never") },
          {
            title: "DATA",
            value: ({ data }) => (data === undefined ? data : toJson(data)),
            prose: true,
          },
        ],
        empty: "There are no schedules.",
      });
    });
}

function ruleOf({ cron, timeZone = "UTC", every = 0 }: Schedule): string {
  return cron === undefined ? `every ${span(every)}` : `${cron} ${timeZone}`;
}
