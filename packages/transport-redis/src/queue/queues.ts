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
import type { ReconnectingClient } from "../client/client.js";
import { checkSize } from "../client/errors.js";
import { inBatches, MOST_AT_ONCE, type Packer } from "../client/packing.js";
import type { Script } from "../client/script.js";
import type { Argument } from "../client/socket.js";
import { Waiter, type WakeUps } from "../client/wake-ups.js";
import { type NextSweep, Sweeper } from "../sweeper.js";
import * as scripts from "./scripts.js";

interface RedisLease extends Lease {
  readonly token: string;
}

const RANKS = { high: 1, normal: 2, low: 3 };
const APPENDED: Record<string, Appended> = { s: "stored", d: "duplicate", f: "full" };
/** The fixed fields of a packed item. */
const ITEM_FIELDS = 32;
const HELD = "1".charCodeAt(0);

export class RedisQueues implements Queues {
  private readonly names: Names;
  private readonly sweeper: Sweeper;
  private readonly noncePrefix = randomBytes(6).toString("base64url");
  private nonces = 0;

  constructor(
    private readonly client: ReconnectingClient,
    private readonly wakeUps: WakeUps,
  ) {
    this.names = new Names(client, "queue");
    this.sweeper = new Sweeper(client, scripts.sweep);
  }

  async define(name: string, { dedupeWindow, tracked }: QueueSettings): Promise<void> {
    const next = await this.run<NextSweep>(
      scripts.define,
      name,
      dedupeWindow ?? "",
      tracked ? 2 : 1,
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

  append(queue: string, items: readonly Item[], limit = Infinity): Promise<Appended[]> {
    return inBatches(items, this.roomFor, async (batch, packer) => {
      for (const item of batch) {
        const tracked = isTracked(item);
        const flags = (item.newWork ? scripts.NEW_WORK : 0) | (tracked ? scripts.TRACKED : 0);
        packItem(packer.byte(flags).text(item.id ?? ""), item);
        if (tracked) packer.text(item.orderKey ?? "").text(item.name ?? "");
      }
      const [codes, outOfMemory, next] = await this.run<[Buffer, number, NextSweep]>(
        scripts.append,
        queue,
        limit === Infinity ? -1 : limit,
        packer.packed,
        batch.some(isTracked) ? 1 : 0,
      );
      if (outOfMemory) this.client.settings.warnings.outOfMemory();
      this.sweeper.plan(this.names.keysOf(queue), next);
      return Array.from(codes.toString(), (code) => APPENDED[code] as Appended);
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
    const registration = this.wakeUps.join(this.names.keysOf(queue).channel, waiter);
    try {
      if (registration.subscribing) await registration.subscribing;
      while (!signal.aborted) {
        const taken = await this.take(queue, request);
        if (typeof taken !== "number") return taken;
        const ready = taken >= 0 && registration.isFirst() ? taken : Infinity;
        await waiter.sleep(Math.min(ready, end - systemClock.monotonic()), signal);
        if (systemClock.monotonic() >= end) break;
      }
      return [];
    } finally {
      registration.leave();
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
    type Reply = [number, number, number, number?];
    const [ready, active, delayed, blocked] = await this.run<Reply>(scripts.count, queue);
    return { ready, active, delayed, ...(blocked !== undefined && { blocked }) };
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
      this.noncePrefix + (this.nonces++).toString(36),
      request.wait > 0 ? 1 : 0,
    );
    if (typeof reply === "number") return reply;
    const tokens = String(reply[0]).split(",");
    return tokens.map((token, index) => {
      const [, reference, deliveries] = token.split(" ", 3);
      const body = asUint8Array(reply[index + 1] as Buffer);
      const position = reference ? Number(reference) : undefined;
      return { body, deliveries: Number(deliveries), since, position, token };
    });
  }

  private readonly roomFor = ({ body, id = "", orderKey = "", name = "" }: Item): number => {
    checkSize(body.length, this.client.settings.maxPayload - STORAGE_OVERHEAD);
    return body.length + id.length + orderKey.length + name.length + ITEM_FIELDS;
  };

  private run<Reply>(script: Script, queue: string, ...args: Argument[]): Promise<Reply> {
    const keySet = this.names.keysOf(queue);
    return this.client.run(script, keySet, keySet.channel, ...args);
  }
}

function packItem(packer: Packer, { priority = "normal", due = 0, body }: Item): void {
  packer
    .byte(RANKS[priority])
    .number(Math.max(Math.ceil(due), 0))
    .blob(body);
}

function isTracked({ orderKey, name }: Item): boolean {
  return orderKey !== undefined || name !== undefined;
}

function tokenOf(lease: Lease): string {
  return (lease as RedisLease).token;
}

function toFlags(digits: Buffer): boolean[] {
  return Array.from(digits, (digit) => digit === HELD);
}
