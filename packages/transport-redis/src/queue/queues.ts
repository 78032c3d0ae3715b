import { randomBytes } from "node:crypto";
import {
  type Appended,
  asUint8Array,
  type Item,
  type Lease,
  type LeaseRequest,
  type Peeked,
  type QueueCounts,
  type Queues,
  type QueueSettings,
  type Settlement,
  STORAGE_OVERHEAD,
  systemClock,
} from "@longship/bus-core/transport";
import { Names } from "../catalog.js";
import { checkSize } from "../client/errors.js";
import type { Line } from "../client/line.js";
import { inBatches, MOST_AT_ONCE, type Packer } from "../client/packing.js";
import type { Script } from "../client/script.js";
import type { Argument } from "../client/socket.js";
import { Waiter, type Wakes } from "../client/wakes.js";
import { type NextSweep, Sweeper } from "../sweeper.js";
import * as scripts from "./scripts.js";

interface RedisLease extends Lease {
  readonly token: string;
}

const RANKS = { high: 1, normal: 2, low: 3 };
const APPENDED: Record<string, Appended> = { s: "stored", d: "duplicate", f: "full" };
/** The fixed fields of a packed item. */
const ITEM_FIELDS = 24;
const HELD = "1".charCodeAt(0);

export class RedisQueues implements Queues {
  private readonly names: Names;
  private readonly sweeper: Sweeper;
  private readonly markPrefix = randomBytes(6).toString("base64url");
  private marks = 0;

  constructor(
    private readonly line: Line,
    private readonly wakes: Wakes,
  ) {
    this.names = new Names(line, "queue");
    this.sweeper = new Sweeper(line, scripts.sweep);
  }

  async define(name: string, { dedupeWindow }: QueueSettings): Promise<void> {
    const next = await this.run<NextSweep>(scripts.define, name, dedupeWindow ?? "");
    this.sweeper.plan(this.names.place(name), next);
    await this.names.add(name);
  }

  list(prefix: string): Promise<string[]> {
    return this.names.startingWith(prefix);
  }

  destroy(name: string): Promise<void> {
    return this.names.destroy(name);
  }

  append(queue: string, items: readonly Item[], limit = Infinity): Promise<Appended[]> {
    return inBatches(items, this.roomFor, async (batch, packer) => {
      for (const item of batch)
        packItem(packer.byte(item.newWork ? 1 : 0).text(item.id ?? ""), item);
      const [letters, tight, next] = await this.run<[Buffer, number, NextSweep]>(
        scripts.append,
        queue,
        limit === Infinity ? -1 : limit,
        packer.packed,
      );
      if (tight) this.line.settings.advice.outOfMemory();
      this.sweeper.plan(this.names.place(queue), next);
      return Array.from(letters.toString(), (letter) => APPENDED[letter] as Appended);
    });
  }

  async lease(queue: string, request: LeaseRequest): Promise<Lease[]> {
    const { wait, signal } = request;
    if (signal.aborted) return [];
    if (wait === 0) {
      const taken = await this.take(queue, request);
      return typeof taken === "number" ? [] : taken;
    }
    const end = systemClock.monotonic() + wait;
    const waiter = new Waiter();
    const seat = this.wakes.join(this.names.place(queue).channel, waiter);
    try {
      if (seat.subscribing) await seat.subscribing;
      while (!signal.aborted) {
        const taken = await this.take(queue, request);
        if (typeof taken !== "number") return taken;
        const ready = taken >= 0 && seat.isFirst() ? taken : Infinity;
        await waiter.sleep(Math.min(ready, end - systemClock.monotonic()), signal);
        if (systemClock.monotonic() >= end) break;
      }
      return [];
    } finally {
      seat.leave();
    }
  }

  renew(queue: string, leases: readonly Lease[], duration: number): Promise<boolean[]> {
    const send = async (batch: readonly Lease[]) =>
      toFlags(await this.run(scripts.renew, queue, duration, batch.map(tokenOf).join()));
    return inBatches(leases, () => 0, send);
  }

  settle(queue: string, settlements: readonly Settlement[]): Promise<boolean[]> {
    const roomFor = ({ next }: Settlement) => (next ? this.roomFor(next) : 0);
    return inBatches(settlements, roomFor, async (batch, packer) => {
      const tokens = batch.map(({ lease, next }, index) => {
        if (next) packItem(packer.number(index + 1), next);
        return tokenOf(lease);
      });
      return toFlags(await this.run(scripts.settle, queue, tokens.join(), packer.packed));
    });
  }

  async count(queue: string): Promise<QueueCounts> {
    const [ready, active, delayed] = await this.run<[number, number, number]>(scripts.count, queue);
    return { ready, active, delayed };
  }

  taken(queue: string): Promise<number> {
    return this.run(scripts.taken, queue);
  }

  async peek(queue: string, { after, limit }: { after: number; limit: number }): Promise<Peeked[]> {
    let reply: (number | Buffer)[] | null = null;
    while (!reply)
      reply = await this.run(scripts.peek, queue, after, Math.min(limit, MOST_AT_ONCE));
    const page: Peeked[] = [];
    for (let at = 0; at < reply.length; at += 2) {
      page.push({ revision: reply[at] as number, body: asUint8Array(reply[at + 1] as Buffer) });
    }
    return page;
  }

  /** Leases what is ready, or says how long it is until something may be. */
  private async take(queue: string, request: LeaseRequest): Promise<RedisLease[] | number> {
    const since = systemClock.monotonic();
    const reply = await this.run<Buffer[] | number>(
      scripts.lease,
      queue,
      Math.min(request.max, MOST_AT_ONCE),
      Math.ceil(request.duration),
      this.markPrefix + (this.marks++).toString(36),
      request.wait > 0 ? 1 : 0,
    );
    if (typeof reply === "number") return reply;
    const tokens = String(reply[0]).split(",");
    return tokens.map((token, index) => {
      const deliveries = Number(token.split(" ", 3)[2]);
      return { body: asUint8Array(reply[index + 1] as Buffer), deliveries, since, token };
    });
  }

  private readonly roomFor = ({ body, id = "" }: Item): number => {
    checkSize(body.length, this.line.settings.maxPayload - STORAGE_OVERHEAD);
    return body.length + id.length + ITEM_FIELDS;
  };

  private run<Reply>(script: Script, queue: string, ...args: Argument[]): Promise<Reply> {
    const place = this.names.place(queue);
    return this.line.run(script, place, place.channel, ...args);
  }
}

function packItem(packer: Packer, { priority = "normal", due = 0, body }: Item): void {
  packer.byte(RANKS[priority]).number(Math.ceil(due)).blob(body);
}

function tokenOf(lease: Lease): string {
  return (lease as RedisLease).token;
}

function toFlags(digits: Buffer): boolean[] {
  return Array.from(digits, (digit) => digit === HELD);
}
