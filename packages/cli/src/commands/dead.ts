import { type DeadLetter, NotFoundError } from "@longship/bus-core";
import type { Command } from "commander";
import { Unfinished, UsageError } from "../exit.js";
import { limitOption } from "../input/arguments.js";
import { findTarget, GROUP_OPTION, type Target } from "../lookup.js";
import type { Session } from "../session.js";
import { confirm, YES_OPTION } from "../terminal/confirm.js";
import { withProgress } from "../terminal/progress.js";
import { drawFields } from "../terminal/table.js";
import { errorLine, quoted, safeLines, styled, toJson } from "../terminal/text.js";
import { counted, fromNow, moment } from "../terminal/units.js";

interface DeadFlags {
  group?: string;
  error?: string;
  all?: boolean;
  limit?: number;
  yes?: boolean;
}

const ERROR_OPTION = ["--error <text>", "only those whose error contains this text"] as const;

export function addDead(program: Command, session: Session): void {
  const { out, signal } = session;
  const dead = program.command("dead").description("read, replay and purge dead letters");
  const command = (name: string) =>
    dead
      .command(name)
      .argument("<queue>")
      .option(...GROUP_OPTION);
  const find = async (name: string, { group }: DeadFlags) =>
    findTarget(await session.connect(), name, group);

  command("list")
    .description("list dead letters, oldest first")
    .option(...ERROR_OPTION)
    .addOption(limitOption())
    .action(async (name: string, flags: DeadFlags) => {
      const target = await find(name, flags);
      await out.list(matching(target, flags), {
        columns: [
          { title: "ID", value: (it) => it.id },
          { title: "FAILED", value: (it) => fromNow(it.failedAt) },
          { title: "REASON", value: (it) => it.reason },
          { title: "ATTEMPTS", value: (it) => it.attempts },
          { title: "ERROR", value: (it) => errorLine(it.error), prose: true },
        ],
        empty: `There are no ${flags.error === undefined ? "" : "such "}dead letters in ${target.label}.`,
        limit: out.limitOf(flags.limit),
      });
    });

  command("show")
    .description("show one with its data and stack")
    .argument("<id>")
    .action(async (name: string, id: string, flags: DeadFlags) => {
      const letter = await letterOf(await find(name, flags), id);
      await out.show(letter, () => drawLetter(letter));
    });

  command("replay")
    .description("push them again, with fresh attempts")
    .argument("[id...]")
    .option("--all", "every one")
    .option(...ERROR_OPTION)
    .action(async (name: string, ids: string[], flags: DeadFlags) => {
      if ([ids.length > 0, flags.all, flags.error !== undefined].filter(Boolean).length !== 1) {
        throw new UsageError("Say which to replay, with one of: ids, --error or --all.");
      }
      const target = await find(name, flags);
      const replayed = await replay(target, ids, flags);
      await out.say(
        { replayed },
        `Replayed ${counted(replayed, "dead letter")} of ${target.label}.`,
      );
    });

  command("purge")
    .description("remove them for good")
    .argument("[id...]")
    .option("--all", "every one")
    .option(...YES_OPTION)
    .action(async (name: string, ids: string[], flags: DeadFlags) => {
      if (ids.length > 0 === Boolean(flags.all)) {
        throw new UsageError("Say which to purge, with either ids or --all.");
      }
      const target = await find(name, flags);
      const { queue, label } = target;
      for (const id of ids) await letterOf(target, id);
      const count = flags.all ? (await queue.stats()).dead : new Set(ids).size;
      let purged = 0;
      if (count > 0) {
        await confirm(
          `remove ${counted(count, "dead letter")} of ${label} for good`,
          flags,
          signal,
        );
        if (flags.all) purged = await queue.deadLetters.purge();
        for (const id of ids) if (await queue.deadLetters.delete(id)) purged++;
      }
      await out.say({ purged }, `Purged ${counted(purged, "dead letter")} of ${label}.`);
    });
}

async function* matching({ queue }: Target, { error = "" }: DeadFlags) {
  for await (const letter of queue.deadLetters.list()) {
    if (errorLine(letter.error).toLowerCase().includes(error.toLowerCase())) yield letter;
  }
}

async function letterOf({ queue, label }: Target, id: string): Promise<DeadLetter> {
  const letter = await queue.deadLetters.get(id);
  if (letter) return letter;
  throw new NotFoundError(`There is no dead letter ${quoted(id)} in ${label}.`);
}

/** One at a time, so that tasks with a key keep their order. */
async function replay(target: Target, ids: string[], flags: DeadFlags): Promise<number> {
  const { queue } = target;
  for (const id of ids) await letterOf(target, id);
  const letters =
    ids.length > 0 ? [...new Set(ids)].map((id) => ({ id })) : matching(target, flags);
  const total = flags.all ? (await queue.stats()).dead : ids.length;
  let replayed = 0;
  try {
    await withProgress("Replaying", async (report) => {
      for await (const { id } of letters) {
        await queue.deadLetters.replay(id);
        report(++replayed, total);
      }
    });
  } catch (error) {
    throw new Unfinished(error, `Replayed ${counted(replayed, "dead letter")} before that.`);
  }
  return replayed;
}

function drawLetter(letter: DeadLetter): string[] {
  const section = (title: string, text: string) => [
    "",
    styled("dim", title),
    safeLines(text).replace(/^/gm, "  "),
  ];
  const lines = [
    ...drawFields({
      Id: letter.id,
      Failed: moment(letter.failedAt),
      Reason: letter.reason,
      Attempts: letter.attempts,
      Key: letter.key,
      Headers: Object.keys(letter.headers).length > 0 ? toJson(letter.headers) : undefined,
    }),
    ...section("Data", toJson(letter.data, 2)),
  ];
  for (let error: unknown = letter.error; error instanceof Error; error = error.cause) {
    const { name, message, stack = "" } = error;
    const text = stack.includes(message) ? stack : `${name}: ${message}\n${stack}`;
    lines.push(...section(error === letter.error ? "Error" : "Caused by", text));
  }
  return lines;
}
