/**
 * What each process did and was told, kept outside the broker. All append to one file, a whole line
 * in each write, so the file's order is the order of events and a SIGKILL loses none of it.
 */
import { closeSync, fstatSync, openSync, readSync, writeSync } from "node:fs";

/** When a handler began, and whether its signal had told it of a lost lease by the time it acted. */
export interface Act {
  readonly since: number;
  readonly lapsed?: boolean | undefined;
}

export interface Order {
  /** Its last step refuses, so it must be undone. */
  readonly refused: boolean;
  readonly cancelled: boolean;
  /** Its steps with an effect, in order. */
  readonly steps: readonly string[];
}

export type Fact =
  /** The broker took a task or event, which each of `takers` must now finish. */
  | { is: "accepted"; task: string; takers: readonly string[] }
  | ({ is: "handled"; task: string; taker: string; line?: Place; due?: number } & Act)
  | { is: "dead"; task: string; taker: string; reason: string; poison: boolean }
  | ({ is: "started"; run: string } & Order)
  | { is: "cancelled"; run: string }
  | ({ is: "did"; run: string; step: string; key: string; result: string; threw?: boolean } & Act)
  | ({ is: "undid"; run: string; step: string; key: string } & Act)
  /** The saga's function got this result, so the journal has it. */
  | { is: "journaled"; run: string; step: string; result: string }
  | { is: "ended"; run: string; status: string }
  | { is: "put"; object: string; digest: string }
  | { is: "read"; object: string; digest: string }
  | { is: "left"; taker: string; count: number }
  | { is: "fault" | "healed"; fault: number; kind: string; target: string }
  /** The process got no time to run, from then until now. */
  | { is: "stalled"; since: number }
  | { is: "error"; name: string; message: string }
  | { is: "misbehaved"; how: string }
  | { is: "gauge"; gauge: string; bytes: number };

/** A key, and a number that rises with each push to it. */
export type Place = readonly [key: string, turn: number];

export type Entry<Is extends Fact["is"] = Fact["is"]> = Fact & { is: Is; by: string; at: number };

/** Milliseconds on a clock that all processes share, and that no fault shifts. */
export function now(): number {
  return Number(process.hrtime.bigint() / 1_000_000n);
}

export class Ledger {
  private readonly file: number;
  private offset = 0;

  constructor(
    path: string,
    private readonly by: string,
  ) {
    this.file = openSync(path, "a+");
  }

  write(fact: Fact): void {
    // The break comes first too, so that a write which a SIGKILL cuts short spoils no other line.
    writeSync(this.file, `\n${JSON.stringify({ at: now(), by: this.by, ...fact })}\n`);
  }

  /** The entries that have been written since the last call. */
  readOn(): Entry[] {
    const room = Buffer.alloc(fstatSync(this.file).size - this.offset);
    const bytes = room.subarray(0, readSync(this.file, room, 0, room.length, this.offset));
    const whole = bytes.lastIndexOf("\n") + 1;
    this.offset += whole;
    return bytes.toString("utf8", 0, whole).split("\n").filter(Boolean).flatMap(parseLine);
  }

  close(): void {
    closeSync(this.file);
  }
}

function parseLine(line: string): Entry[] {
  try {
    return [JSON.parse(line) as Entry];
  } catch {
    return [];
  }
}

export function only<Is extends Fact["is"]>(entries: readonly Entry[], is: Is): Entry<Is>[] {
  return entries.filter((entry): entry is Entry<Is> => entry.is === is);
}
