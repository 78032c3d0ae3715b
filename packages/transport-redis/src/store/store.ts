import { randomUUID } from "node:crypto";
import { NotFoundError } from "@longship/bus-core";
import {
  type Entry,
  type Page,
  type SpaceInfo,
  type SpaceSettings,
  STORAGE_OVERHEAD,
  type Store,
  type Write,
  type Written,
} from "@longship/bus-core/transport";
import { Names } from "../catalog.js";
import type { ReconnectingClient } from "../client/client.js";
import { checkSize } from "../client/errors.js";
import { inBatches, MOST_AT_ONCE } from "../client/packing.js";
import type { Script } from "../client/script.js";
import type { Argument } from "../client/socket.js";
import { Waiter, type WakeUps } from "../client/wake-ups.js";
import { type NextSweep, Sweeper } from "../sweeper.js";
import { toEntries } from "./entries.js";
import { LastReads } from "./last-reads.js";
import * as scripts from "./scripts.js";
import { toFields, toInfo } from "./settings.js";

const WATCH_PAGE = 256;
/** Revisions are packed into six bytes. */
const LAST_REVISION = 2 ** 48 - 1;
/** The fixed fields of a packed write. */
const WRITE_FIELDS = 21;
const REFUSED: Record<number, Written> = {
  [scripts.CONFLICT]: "conflict",
  [scripts.DUPLICATE]: "duplicate",
  [scripts.FULL]: "full",
};

export class RedisStore implements Store {
  private readonly names: Names;
  private readonly sweeper: Sweeper;
  private readonly lasts = new LastReads((space, keys) => this.run(scripts.last, space, ...keys));

  constructor(
    private readonly client: ReconnectingClient,
    private readonly wakeUps: WakeUps,
  ) {
    this.names = new Names(client, "space");
    this.sweeper = new Sweeper(client, scripts.sweep);
  }

  async define(name: string, settings: SpaceSettings): Promise<void> {
    const next = await this.run<NextSweep>(
      scripts.define,
      name,
      randomUUID(),
      ...toFields(settings),
    );
    this.sweeper.plan(this.names.keysOf(name), next);
    await this.names.add(name);
  }

  list(prefix: string): Promise<string[]> {
    return this.names.startingWith(prefix);
  }

  destroy(name: string): Promise<void> {
    return this.names.destroy(name);
  }

  async describe(space: string): Promise<SpaceInfo | undefined> {
    try {
      return toInfo(await this.run(scripts.describe, space));
    } catch (error) {
      if (error instanceof NotFoundError) return undefined;
      throw error;
    }
  }

  append(space: string, writes: readonly Write[]): Promise<Written[]> {
    return inBatches(writes, this.roomFor, async (batch, packer) => {
      for (const { key, body, expect = -1, replace, newWork, id = "" } of batch) {
        packer.byte((replace ? scripts.REPLACE : 0) | (newWork ? scripts.NEW_WORK : 0));
        packer.number(expect).text(id).text(key).blob(body);
      }
      const [results, outOfMemory, next] = await this.run<[number[], number, NextSweep]>(
        scripts.append,
        space,
        packer.packed,
      );
      if (outOfMemory) this.client.settings.warnings.outOfMemory();
      this.sweeper.plan(this.names.keysOf(space), next);
      return results.map((result) => (result > 0 ? result : (REFUSED[result] as Written)));
    });
  }

  async read(space: string, selector: string, page: Page): Promise<Entry[]> {
    return toEntries(await this.readPage(space, selector, page, false));
  }

  last(space: string, key: string): Promise<Entry | undefined> {
    return this.lasts.add(space, key);
  }

  async *watch(space: string, selector: string, from: { after: number; signal: AbortSignal }) {
    const { signal } = from;
    const waiter = new Waiter(selector);
    const registration = this.wakeUps.join(this.names.keysOf(space).channel, waiter);
    let { after } = from;
    let epoch: string | undefined;
    try {
      await registration.subscribing;
      while (!signal.aborted) {
        const reply = await this.readPage(space, selector, { after, limit: WATCH_PAGE }, true);
        if ((epoch ??= String(reply[0])) !== String(reply[0])) {
          throw new NotFoundError(`The space ${space} was removed, and has been made anew.`);
        }
        const entries = toEntries(reply);
        after = entries.at(-1)?.revision ?? after;
        if (entries.length === 0) await waiter.sleep(Infinity, signal);
        else if (!signal.aborted) yield entries;
      }
    } finally {
      registration.leave();
    }
  }

  async drop(space: string, selector: string, through = LAST_REVISION): Promise<void> {
    let left = Math.min(through, LAST_REVISION);
    do left = await this.run<number>(scripts.drop, space, selector, left);
    while (left > 0);
  }

  private readPage(space: string, selector: string, page: Page, waits: boolean): Promise<Buffer[]> {
    const [after, limit] = [
      Math.min(page.after, LAST_REVISION),
      Math.min(page.limit, MOST_AT_ONCE),
    ];
    const bodies = page.bodies === false ? 0 : 1;
    return this.run(scripts.read, space, selector, after, limit, bodies, waits ? 1 : 0);
  }

  private readonly roomFor = ({ key, body, id = "" }: Write): number => {
    checkSize(body.length, this.client.settings.maxPayload - STORAGE_OVERHEAD);
    return key.length + body.length + id.length + WRITE_FIELDS;
  };

  private async run<Reply>(script: Script, space: string, ...args: Argument[]): Promise<Reply> {
    const keySet = this.names.keysOf(space);
    for (;;) {
      const reply = await this.client.run<Reply | null>(script, keySet, keySet.channel, ...args);
      if (reply !== null) return reply;
    }
  }
}
