import type { Duration } from "@longship/bus-core";
import type { Run } from "@longship/saga";
import type { Command } from "commander";
import { explain, Unfinished, UsageError } from "../exit.js";
import { duration } from "../input/arguments.js";
import { type DataFlags, offloadOption, readData, takeData } from "../input/data.js";
import { findSaga } from "../lookup.js";
import type { Session } from "../session.js";
import { confirm, YES_OPTION } from "../terminal/confirm.js";
import { note } from "../terminal/output.js";
import { withProgress } from "../terminal/progress.js";
import { quoted, toJson } from "../terminal/text.js";
import { counted } from "../terminal/units.js";
import { addSagaList } from "./saga-list.js";
import { drawRun } from "./timeline.js";

interface StartFlags extends DataFlags {
  id?: string;
  deadline?: Duration;
  wait?: boolean;
}

const labelOf = (saga: string, run: Run) => `run ${quoted(run.id)} of saga ${quoted(saga)}`;

/** A value that cannot be read must not hide the timeline. */
const unreadable = (error: unknown) => note(`longship: ${explain(error)}`);

export function addSaga(program: Command, session: Session): void {
  const { out, signal } = session;
  const parent = program
    .command("saga")
    .description("find, read, start and steer the runs of sagas");
  const command = (name: string) => parent.command(name).argument("<saga>");
  const find = async (saga: string, offload = true) =>
    findSaga(await session.connect({ offload }), saga);

  addSagaList(parent, session);

  command("show")
    .description("draw a run's timeline, with its errors")
    .argument("<id>")
    .action(async (saga: string, id: string) => {
      const run = (await find(saga)).get(id);
      const described = await run.describe();
      const output =
        described.status === "completed" ? await run.result().catch(unreadable) : undefined;
      const input = await run.input().catch(unreadable);
      const shown = { saga, ...described, input, output };
      await out.show(shown, () => drawRun(shown));
    });

  takeData(command("start"), "input")
    .description("start a run; its worker checks the input")
    .option("--id <id>", "one id is one run (default: a new uuid)")
    .option("--deadline <duration>", "undo it unless it has ended by then", duration)
    .option("--wait", "wait for its end, and print its output")
    .addOption(offloadOption())
    .action(async (saga: string, given: string | undefined, flags: StartFlags) => {
      const input = await readData(given, flags, signal);
      const runs = await find(saga, flags.offload ?? false);
      const run = await runs.start(input, { id: flags.id, deadline: flags.deadline });
      const { id, duplicate } = run;
      const label = labelOf(saga, run);
      const sentence = duplicate ? `The ${label} exists already.` : `Started ${label}.`;
      if (!flags.wait) return out.say({ saga, id, duplicate }, sentence);
      note(sentence);
      const output = await run.result({ signal });
      await out.show({ saga, id, duplicate, output }, () => [toJson(output, 2)]);
    });

  takeData(command("signal").argument("<id>").argument("<event>"))
    .description("send a run an event that it waits for")
    .option("--event-id <id>", "one id counts once (default: a new uuid)")
    .addOption(offloadOption())
    .action(
      async (
        saga: string,
        id: string,
        event: string,
        given: string | undefined,
        flags: DataFlags & { eventId?: string },
      ) => {
        const data = await readData(given, flags, signal);
        const run = (await find(saga, flags.offload ?? false)).get(id);
        // The library keeps an event for a run that has yet to start. Here that is a mistyped id.
        const { awaits } = await run.describe();
        if (!(await run.signal(event, data, { id: flags.eventId }))) {
          throw new Error(`The ${labelOf(saga, run)} has ended, and takes no more events.`);
        }
        await out.say({ saga, id, event }, `Sent ${quoted(event)} to ${labelOf(saga, run)}.`);
        if (awaits.length > 0 && !awaits.includes(event)) {
          note(
            `It is kept for later. The run now waits for ${awaits.map((it) => quoted(it)).join(" or ")}.`,
          );
        }
      },
    );

  command("cancel")
    .description("stop a run, and undo its steps")
    .argument("<id>")
    .option("--reason <text>", "shown as the run's error")
    .option(...YES_OPTION)
    .action(async (saga: string, id: string, flags: { reason?: string; yes?: boolean }) => {
      const run = (await find(saga)).get(id);
      const label = labelOf(saga, run);
      const { status, endedAt } = await run.describe();
      if (endedAt) throw new Error(`The ${label} has ended: it is ${status}.`);
      await confirm(`stop ${label}, and undo its steps`, flags, signal);
      if (!(await run.cancel({ reason: flags.reason }))) {
        throw new Error(`The ${label} has completed, or is past its point of no return.`);
      }
      await out.say({ saga, id, cancelled: true }, `Cancelled ${label}.`);
    });

  command("resume")
    .description("try stuck runs again, with fresh attempts")
    .argument("[id...]")
    .option("--all", "every stuck run of the saga")
    .action(async (saga: string, given: string[], { all = false }: { all?: boolean }) => {
      if (given.length > 0 === all)
        throw new UsageError("Say which to resume, with either ids or --all.");
      const runs = await find(saga);
      const ids = new Set(given);
      for (const run of [...ids].map((id) => runs.get(id))) {
        const { status } = await run.describe();
        if (status !== "stuck")
          throw new Error(`The ${labelOf(saga, run)} is ${status}, not stuck.`);
      }
      // All are listed first, since a run that gets stuck again could come round for ever.
      if (all) for await (const { id } of runs.list({ status: "stuck" })) ids.add(id);
      const resumed = await resumeEach([...ids].map((id) => runs.get(id)));
      await out.say(
        { saga, resumed },
        `Resumed ${counted(resumed, "run")} of saga ${quoted(saga)}.`,
      );
    });
}

async function resumeEach(runs: readonly Run[]): Promise<number> {
  let resumed = 0;
  try {
    await withProgress("Resuming", async (report) => {
      for (const [index, run] of runs.entries()) {
        if (await run.resume()) resumed++;
        report(index + 1, runs.length);
      }
    });
  } catch (error) {
    throw new Unfinished(error, `Resumed ${counted(resumed, "run")} before that.`);
  }
  return resumed;
}
