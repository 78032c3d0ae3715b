/** Pushes a task for each value of a file, holding only a chunk of it at a time. */
import type { TaskOptions, TaskQueue } from "@longship/bus-core";
import { explain, Unfinished, UsageError } from "../exit.js";
import { BadLine, type JsonValue, jsonValues } from "../input/json-values.js";
import type { Source } from "../input/source.js";
import { type Report, withProgress } from "../terminal/progress.js";
import { quoted } from "../terminal/text.js";
import { counted, size } from "../terminal/units.js";

export interface FileFlags {
  lines?: boolean;
  idField?: string;
  keyField?: string;
}

interface Job extends FileFlags {
  /** For every task. */
  readonly options: TaskOptions;
  readonly signal: AbortSignal;
}

type Task = TaskOptions & { data: unknown };

interface Batch {
  readonly tasks: Task[];
  /** That of the first. */
  readonly line: number;
}

const CHECKED = AbortSignal.abort();

export async function pushFile(queue: TaskQueue, source: Source, job: Job) {
  const tally = { pushed: 0, duplicates: 0 };
  let unsure: Batch | undefined;
  await check(queue, [{ ...job.options, data: null }]);
  try {
    const total = source.size === undefined ? undefined : await countTasks(queue, source, job);
    await withProgress("Pushing", async (report) => {
      for await (const batch of batches(queue, source.read(), job)) {
        unsure = batch;
        for (const { duplicate } of await queue.pushMany(batch.tasks, { signal: job.signal })) {
          tally[duplicate ? "duplicates" : "pushed"]++;
        }
        unsure = undefined;
        report(tally.pushed + tally.duplicates, total);
      }
    });
  } catch (error) {
    const cause =
      error instanceof BadLine ? new UsageError(`${source.name}, ${error.message}`) : error;
    throw new Unfinished(cause, howFar(tally.pushed + tally.duplicates, unsure));
  }
  return tally;
}

/** A first reading, which throws whatever the second would. */
function countTasks(queue: TaskQueue, source: Source, job: Job): Promise<number> {
  async function* chunks(report: Report) {
    let bytes = 0;
    for await (const chunk of source.read()) {
      yield chunk;
      report((bytes += chunk.length), source.size);
    }
  }
  const count = async (report: Report) => {
    let total = 0;
    for await (const { tasks } of batches(queue, chunks(report), job)) total += tasks.length;
    return total;
  };
  return withProgress("Checking", count, size);
}

/** Tasks that the queue will take, up to the first that it would refuse. */
async function* batches(queue: TaskQueue, chunks: AsyncIterable<Buffer>, job: Job) {
  async function batchOf(values: JsonValue[]): Promise<Batch> {
    const tasks = values.map(({ value }) => taskOf(value, job));
    await check(queue, tasks);
    return { tasks, line: values[0]?.line ?? 0 };
  }
  for await (const values of jsonValues(chunks, { lines: job.lines })) {
    const whole = await batchOf(values).catch(() => undefined);
    if (whole) yield whole;
    for (const one of whole ? [] : values) {
      yield await batchOf([one]).catch((error: unknown) => {
        throw new BadLine(
          one.line,
          explain(error)
            .replace(/task 0 (of pushMany)?/, "the task ")
            .replace(" :", ":"),
        );
      });
    }
  }
}

/** `pushMany` checks every task before it stores any, and with an aborted signal stores none. */
async function check(queue: TaskQueue, tasks: Task[]): Promise<void> {
  await queue.pushMany(tasks, { signal: CHECKED }).catch((error: unknown) => {
    if (error !== CHECKED.reason) throw error;
  });
}

function taskOf(data: unknown, { options, idField, keyField }: Job): Task {
  return {
    ...options,
    data,
    id: fieldOf(data, idField),
    key: fieldOf(data, keyField) ?? options.key,
  };
}

function fieldOf(data: unknown, name: string | undefined): string | undefined {
  if (name === undefined) return undefined;
  const field = data instanceof Object ? (data as Record<string, unknown>)[name] : undefined;
  if (typeof field === "number" || (typeof field === "string" && field)) return String(field);
  throw new UsageError(`expected text or a number in the field ${quoted(name)}.`);
}

function howFar(done: number, unsure: Batch | undefined): string {
  const sure = `Pushed ${counted(done, "task")} before that`;
  if (!unsure) return done === 0 ? "Nothing was pushed." : `${sure}, and no more.`;
  const doubt = `${counted(unsure.tasks.length, "task")} from line ${unsure.line} may or may not be stored`;
  return `${sure}. The next ${doubt}, and the rest are not.`;
}
