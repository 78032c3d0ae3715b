import { type Headers, listQueues, type TaskOptions } from "@longship/bus-core";
import { type Command, Option } from "commander";
import { UsageError } from "../exit.js";
import { duration, headerOption } from "../input/arguments.js";
import { type DataFlags, offloadOption, readData, takeData } from "../input/data.js";
import { openSource } from "../input/source.js";
import type { Session } from "../session.js";
import { note } from "../terminal/output.js";
import { quoted } from "../terminal/text.js";
import { counted } from "../terminal/units.js";
import { type FileFlags, pushFile } from "./push-file.js";

interface PushFlags
  extends DataFlags, FileFlags, Pick<TaskOptions, "id" | "key" | "delay" | "priority"> {
  header?: Headers;
}

const HELP = `
A file is checked whole before anything is pushed. A pipe is pushed as it
comes, up to the first bad line. With --text or --bytes, a file is one task.

Examples:
  longship queue push mail '{"to":"a@example.com"}' --delay 1h
  longship queue push orders --file orders.jsonl --id-field id`;

export function addPush(parent: Command, session: Session): void {
  const { out, signal } = session;
  const command = parent.command("push").argument("<queue>");
  takeData(command, "data", "push each value of JSON Lines or of a JSON array")
    .description("push one task, or a file of them")
    .option("--lines", "the file is JSON Lines, though it starts with [")
    .option("--id <id>", "a second push of this id is a duplicate")
    .option("--key <key>", "tasks with one key run one at a time, in order")
    .addOption(
      new Option("--id-field <name>", "take each id from this field of the file").conflicts("id"),
    )
    .addOption(new Option("--key-field <name>", "take each key from this field").conflicts("key"))
    .option("--delay <duration>", "start no sooner than this, such as 10m", duration)
    .addOption(
      new Option("--priority <level>", "which goes first").choices(["high", "normal", "low"]),
    )
    .addOption(headerOption())
    .addOption(offloadOption())
    .addHelpText("after", HELP)
    .action(async (name: string, given: string | undefined, flags: PushFlags) => {
      const path = fileOfTasks(given, flags);
      const source = path === undefined ? undefined : openSource(path, signal);
      const data = source ? undefined : await readData(given, flags, signal);
      const { id, key, delay, priority, header: headers } = flags;
      const options = { key, delay, priority, headers };
      const bus = await session.connect({ offload: flags.offload ?? false });
      const queue = bus.queue(name);
      const known = (await listQueues(bus)).includes(name);
      const label = `queue ${quoted(name)}`;

      if (source) {
        const { pushed, duplicates } = await pushFile(queue, source, { ...flags, options, signal });
        const skipped = duplicates > 0 ? `, and skipped ${counted(duplicates, "duplicate")}` : "";
        const sentence = `Pushed ${counted(pushed, "task")} to ${label}${skipped}.`;
        await out.say({ queue: name, pushed, duplicates }, sentence);
        if (pushed === 0) return;
      } else {
        const task = await queue.push(data, { ...options, id });
        const sentence = task.duplicate
          ? `Task ${quoted(task.id)} is a duplicate, so nothing was pushed.`
          : `Pushed task ${quoted(task.id)} to ${label}.`;
        await out.say({ queue: name, ...task }, sentence);
      }
      if (!known) note(`The ${label} is new: no worker has used it yet.`);
    });
}

/** The path of a file with a task in each value, or nothing if there is one task. */
function fileOfTasks(given: string | undefined, flags: PushFlags): string | undefined {
  if (given === undefined && flags.file === undefined) {
    throw new UsageError("Give the task's data as an argument, or a file of tasks with --file.");
  }
  const many = given === undefined && !flags.text && !flags.bytes;
  if (many && flags.id !== undefined) {
    throw new UsageError(
      "With one --id, all tasks but the first would be duplicates. Use --id-field.",
    );
  }
  if (!many && (flags.lines ?? flags.idField ?? flags.keyField) !== undefined) {
    throw new UsageError("--lines, --id-field and --key-field are for a --file of JSON values.");
  }
  return many ? flags.file : undefined;
}
