/** What happened in one run, in plain words. */
import { quote, toError } from "@longship/bus-core/internal";
import type { Entry } from "@longship/saga/internal";

export interface Line {
  readonly text: string;
  readonly fault: boolean;
  times: number;
}

const UNITS = [
  ["day", 86_400_000],
  ["hour", 3_600_000],
  ["minute", 60_000],
  ["second", 1000],
] as const;

export class Story {
  readonly lines: Line[] = [];

  tell(text: string): void {
    const last = this.lines.at(-1);
    if (last?.text === text && !last.fault) last.times++;
    else this.lines.push({ text, fault: false, times: 1 });
  }

  fault(text: string): void {
    this.lines.push({ text, fault: true, times: 1 });
  }

  /** Tells what an entry says that the attempts at steps do not show. */
  read(entry: Entry, journal: readonly Entry[], { title, prefix }: Teller): void {
    if (entry.type === "closing" && entry.failure) {
      this.tell(`${title} starts to undo, because of ${describeError(entry.failure)}`);
    } else if (entry.type === "stuck") this.tell(`${title} is stuck.`);
    else if (entry.type === "ended") {
      this.tell(`${title} ${entry.failure ? "ends as compensated" : "completes"}.`);
    }
    if ((entry.type !== "done" && entry.type !== "failed") || entry.undo) return;
    const name = quote(prefix + entry.step);
    const opened = journal.find((it) => it.type === "opened" && it.step === entry.step);
    const waited = describeLength(entry.at - (opened ?? entry).at);
    const source = entry.type === "done" ? journal[entry.source ?? -1] : undefined;
    if (source?.type === "event") this.tell(`Wait ${name} gets event ${quote(source.name)}.`);
    else if (entry.kind === "waitFor") this.tell(`Wait ${name} times out after ${waited}.`);
    else if (entry.kind === "sleep") this.tell(`Sleep ${name} ends after ${waited}.`);
    else if (entry.kind === "pointOfNoReturn") this.tell(`${title} passes its point of no return.`);
    else if (entry.kind === "publish" && entry.type === "done") {
      this.tell(`Step ${name} publishes its event.`);
    }
  }
}

export interface Teller {
  /** The run as the subject of a sentence. */
  readonly title: string;
  /** Goes before the names of a child's steps. */
  readonly prefix: string;
}

/** The first line of an error, as the end of a sentence. */
export function describeError(thrown: unknown): string {
  const { name, message } = isStored(thrown) ? thrown : toError(thrown);
  const [first = ""] = message.split("\n");
  return `${name}: ${first}${/[.!?]$/.test(first) ? "" : "."}`;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

function isStored(thrown: unknown): thrown is { name: string; message: string } {
  const { name, message } = Object(thrown) as Partial<Error>;
  return typeof name === "string" && typeof message === "string";
}

function describeLength(length: number): string {
  const [noun, size] = UNITS.find(([, size]) => length >= size) ?? ["millisecond", 1];
  return counted(Math.round((length / size) * 10) / 10, noun);
}
