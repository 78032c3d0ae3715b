import { NotFoundError } from "@longship/bus-core";
import {
  Condition,
  type Entry,
  type Page,
  type SpaceInfo,
  type SpaceSettings,
  type Store,
  systemClock,
  type Write,
  type Written,
} from "@longship/bus-core/transport";
import type { Database } from "../client/database.js";
import { DISK_FULL, stateOf } from "../client/errors.js";
import { listNames } from "../client/names.js";
import { BODY, pack, type Row, toBody, whole } from "../client/rows.js";
import { Lanes } from "./lanes.js";
import { toArguments, toInfo } from "./settings.js";

const ENTRY = `key, revision, stored_at, size, ${BODY}`;
const WATCH_PAGE = 256;
const LONGEST_PAGE = 10_000;
const BATCH = { writes: 512, bytes: 4 * 1024 * 1024, keys: 64, drops: 256 };

interface Drop {
  readonly selector: string;
  readonly through: number | undefined;
}

export class PostgresStore implements Store {
  private readonly appends = new Lanes<Write, Written>(
    (space, writes, due) => this.sendWrites(space, writes, due),
    ({ body }) => Math.max(1 / BATCH.writes, body.length / BATCH.bytes),
  );

  private readonly lasts = new Lanes<string, Entry | undefined>(
    async (space, keys, due) => {
      const [, ...rows] = await this.call("store_last", space, [[...new Set(keys)]], ENTRY, due);
      const byKey = new Map(rows.map((row) => [row[0], row]));
      return keys.map((key) => byKey.get(key)).map((row) => row && toEntry(row));
    },
    () => 1 / BATCH.keys,
  );

  private readonly drops = new Lanes<Drop, number>(
    (space, drops, due) => {
      const values = [drops.map((drop) => drop.selector), drops.map((drop) => drop.through)];
      return this.callForJson("store_drop", space, values, due);
    },
    () => 1 / BATCH.drops,
  );

  constructor(
    private readonly database: Database,
    private readonly pollInterval: number,
  ) {}

  async define(name: string, settings: SpaceSettings): Promise<void> {
    const due = this.database.due();
    const values = [name, ...toArguments(settings)];
    const [[crowded] = []] = await this.database.call("store_define", values, "*", due);
    if (crowded === "t") await this.describe(name, due);
  }

  list(prefix: string): Promise<string[]> {
    return listNames(this.database, "spaces", prefix);
  }

  async destroy(name: string): Promise<void> {
    await this.database.call("store_destroy", [name]);
  }

  async describe(space: string, due = this.database.due()): Promise<SpaceInfo | undefined> {
    for (;;) {
      const [[behind, info] = []] = await this.database.call("store_describe", [space], "*", due);
      if (behind !== "t") return info ? toInfo(info) : undefined;
    }
  }

  append(space: string, writes: readonly Write[]): Promise<Written[]> {
    const due = this.database.due();
    if (writes.length === 0) return this.sendWrites(space, [], due);
    return Promise.all(writes.map((write) => this.appends.add(space, write, due)));
  }

  async read(space: string, selector: string, page: Page): Promise<Entry[]> {
    return (await this.readPage(space, selector, page)).entries;
  }

  last(space: string, key: string): Promise<Entry | undefined> {
    return this.lasts.add(space, key, this.database.due());
  }

  async *watch(space: string, selector: string, from: { after: number; signal: AbortSignal }) {
    const { signal } = from;
    const poll = { clock: systemClock, delay: this.pollInterval };
    const bell = new Condition();
    let wakes = 0;
    const wake = () => {
      wakes++;
      bell.notifyAll();
    };
    const leave = this.database.wakes.join(space, { selector, wake });
    let { after } = from;
    let firstEpoch: unknown;
    try {
      while (!signal.aborted) {
        const wakesBefore = wakes;
        const page = { after, limit: WATCH_PAGE };
        const { epoch, entries } = await this.readPage(space, selector, page, 3 * poll.delay);
        if ((firstEpoch ??= epoch) !== epoch) {
          throw new NotFoundError(`The space ${space} was removed, and has been made anew.`);
        }
        after = entries.at(-1)?.revision ?? after;
        if (entries.length > 0 && !signal.aborted) yield entries;
        else if (wakes === wakesBefore) await bell.wait(signal, poll);
      }
    } finally {
      leave();
    }
  }

  /** A long drop goes in steps, each with a deadline of its own, so that writers get their turns. */
  async drop(space: string, selector: string, upTo = Infinity): Promise<void> {
    let through = whole(upTo);
    do through = await this.drops.add(space, { selector, through }, this.database.due());
    while (through > 0);
  }

  private async sendWrites(space: string, writes: Write[], due: number): Promise<Written[]> {
    const keys = writes.map(({ key }) => key);
    const { sizes, bodies } = pack(writes.map(({ body }) => body));
    const values = [
      commonStart(keys),
      keys,
      writes.map(({ expect }) => expect),
      writes.map(({ replace }) => replace),
      writes.map(({ id }) => id),
      sizes,
      bodies,
    ];
    try {
      return await this.callForJson("store_append", space, values, due);
    } catch (error) {
      if (stateOf((error as Error).cause) === DISK_FULL) return writes.map(() => "full");
      throw error;
    }
  }

  private async readPage(space: string, selector: string, page: Page, watchFor?: number) {
    const { after, limit, bodies = true } = page;
    const values = [selector, whole(after), Math.min(limit, LONGEST_PAGE), bodies, whole(watchFor)];
    const [head, ...rows] = await this.call("store_read", space, values, ENTRY);
    return { epoch: head?.[0], entries: rows.map(toEntry) };
  }

  private async callForJson<T>(name: string, space: string, values: unknown[], due: number) {
    const [[json] = []] = await this.call(name, space, values, "*", due);
    return JSON.parse(String(json)) as T;
  }

  private async call(
    name: string,
    space: string,
    values: unknown[],
    columns: string,
    due?: number,
  ) {
    const rows = await this.database.call(name, [space, ...values], columns, due);
    if (rows.length === 0) throw new NotFoundError(`PostgreSQL does not have the space ${space}.`);
    return rows;
  }
}

function toEntry([key, revision, time, size, body]: Row): Entry {
  return {
    key: String(key),
    revision: Number(revision),
    time: Number(time),
    body: toBody(body),
    size: Number(size),
  };
}

function commonStart(keys: readonly string[]): string {
  let start = keys[0] ?? "";
  for (const key of keys) while (!key.startsWith(start)) start = start.slice(0, -1);
  return start;
}
