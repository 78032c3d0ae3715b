/**
 * The adapter: a `QueueBackend` on a broker whose queues can only append, lease and settle. What
 * such a broker cannot do is kept in the Store:
 *
 *   order by key        key-logs.ts, with key-claims.ts
 *   cancels             cancellations.ts
 *   broker restarts     restarts.ts
 *
 * A task with no key goes straight to the broker's queue, and costs none of that.
 */
import { uuid } from "../../../ids.js";
import type { Appended, Item, Lease } from "../../../ports.js";
import { Batcher } from "../../../util/batcher.js";
import { InOrder } from "../../../util/in-order.js";
import type { ControlFeed } from "../../control/feed.js";
import { taskFormat, type TaskHead, toItem } from "../../record.js";
import type { QueueScope } from "../../scope.js";
import type { Confirmation, Holding, QueueBackend, TaskCounts } from "../backend.js";
import type { BrokerQueue } from "../broker-queue.js";
import { Cancellations } from "./cancellations.js";
import type { EntryCopy } from "./key-claims.js";
import { KeyLogs } from "./key-logs.js";
import { forgetsDeliveries, Restarts } from "./restarts.js";

interface EmulationOptions {
  readonly feed: ControlFeed;
  readonly watchRestarts: boolean;
  readonly onCancel: () => void;
}

/** A lease on a copy of a key's first task. */
interface KeyedLease {
  readonly key: string;
  readonly copy: EntryCopy;
  /** Lets a claim that is repeated after an outage recognise itself. */
  readonly holder: string;
  confirmation?: Confirmation;
}

export class EmulatedBackend implements QueueBackend {
  private readonly keys: KeyLogs;
  private readonly cancellations: Cancellations;
  private readonly restarts: Restarts | undefined;
  private readonly keyedLeases = new WeakMap<Holding, KeyedLease>();
  private readonly idChecks = new InOrder();
  private readonly limited = new Batcher((items: Item[]) => this.storeWithinLimit(items), "serial");

  constructor(
    private readonly scope: QueueScope,
    private readonly broker: BrokerQueue,
    { feed, watchRestarts, onCancel }: EmulationOptions,
  ) {
    const isEmpty = async () => total(await this.count()) === 0;
    this.keys = new KeyLogs(scope, broker);
    this.cancellations = new Cancellations(scope, feed, { onCancel, isEmpty });
    this.restarts = watchRestarts ? new Restarts(scope) : undefined;
  }

  lease: QueueBackend["lease"] = (request) => this.broker.lease(request);
  renew: QueueBackend["renew"] = (leases, duration) => this.broker.renew(leases, duration);
  settle: QueueBackend["settle"] = (settlements) => this.broker.settle(settlements);
  taken: QueueBackend["taken"] = () => this.broker.taken();
  countReady: QueueBackend["countReady"] = async () => (await this.broker.count()).ready;
  isKeyBusy: QueueBackend["isKeyBusy"] = (key) => this.keys.isBusy(key);
  writesBeforeAck: QueueBackend["writesBeforeAck"] = (held) => this.keyedLeases.has(held);
  positionOf: QueueBackend["positionOf"] = (_, head) => head.turn?.revision;
  cancel: QueueBackend["cancel"] = (id, at) => this.cancellations.add(id, at);
  isCancelled: QueueBackend["isCancelled"] = (head) => this.cancellations.appliesTo(head);
  forgetCancel: QueueBackend["forgetCancel"] = (head) => this.cancellations.remove(head.id);

  async ensure(): Promise<void> {
    await this.restarts?.check();
    await this.broker.ensure();
  }

  run(signal: AbortSignal): void {
    this.cancellations.run(signal);
    this.restarts?.run(signal);
  }

  append(item: Item, moreToCome = false): Promise<Appended> {
    const key = item.orderKey;
    if (this.scope.settings.maxLength !== undefined) return this.limited.add(item);
    if (key === undefined) return this.broker.append(untracked(item));
    return this.idChecks
      .add(key, this.wasPushedWithoutKey(item))
      .then((known) => (known ? "duplicate" : this.keys.append(key, item, moreToCome)));
  }

  confirm(held: Holding, { key, turn: copy }: TaskHead): Promise<Confirmation> | undefined {
    if (key === undefined || !copy) return undefined;
    const keyed = this.keyedLeases.get(held) ?? { key, copy, holder: uuid() };
    this.keyedLeases.set(held, keyed);
    return this.keys
      .claim(key, copy, { holder: keyed.holder, deliveries: held.lease.deliveries })
      .then((confirmation) => (keyed.confirmation = confirmation));
  }

  isFirstDelivery({ deliveries }: Lease, { at }: TaskHead): boolean {
    const { runtime } = this.scope;
    const mayHaveRestarted = forgetsDeliveries(runtime.link.connection) ? runtime.connectedAt : 0;
    const restartedAt = this.restarts?.latest ?? mayHaveRestarted;
    return deliveries === 1 && at >= Math.max(runtime.reconnectedAt, restartedAt);
  }

  /** An ack first moves the key on. A retry is numbered, so that its claim replaces this one. */
  beforeSettle(held: Holding, next: Item | undefined): Promise<Item | undefined> | undefined {
    const keyed = this.keyedLeases.get(held);
    if (keyed?.confirmation !== "confirmed") return undefined;
    const { key, copy } = keyed;
    if (!next) return this.keys.finish(key, copy).then(() => undefined);
    const turn = { ...copy, retries: (copy.retries ?? 0) + 1 };
    return Promise.resolve(toItem(taskFormat.decode(next.body), { turn }, next.due));
  }

  async count(): Promise<TaskCounts> {
    const [counts, blocked] = await Promise.all([this.broker.count(), this.keys.countBlocked()]);
    return { ...counts, blocked: blocked + (counts.blocked ?? 0) };
  }

  async *scan(): AsyncIterable<Uint8Array> {
    for await (const { body } of this.broker.peek()) yield body;
    for await (const { body } of this.keys.scan()) yield body;
  }

  /** Whether any process has kept this queue's keys in logs, since it was last destroyed. */
  hasKeyLogs(): Promise<boolean> {
    return this.keys.exist();
  }

  /** For a queue that the broker has lost. The tasks that have a key are still in their logs. */
  restore(): Promise<void> {
    return this.keys.restore();
  }

  async destroy(): Promise<void> {
    await this.cancellations.destroy();
    await this.keys.destroy();
    await this.broker.destroy();
  }

  /** The keys' logs know only the ids of tasks with a key, and the queue those of the others. */
  private async wasPushedWithoutKey({ id, name }: Item): Promise<boolean> {
    return id !== undefined && name !== undefined && this.broker.isKnownId(id);
  }

  /** The broker enforces the limit for tasks with no key. For the others it is checked beforehand. */
  private async storeWithinLimit(items: Item[]): Promise<Appended[]> {
    const { maxLength = Infinity } = this.scope.settings;
    if (items.every(({ orderKey }) => orderKey === undefined)) {
      const room = maxLength - (await this.keys.countBlocked());
      return this.broker.appendAll(items.map(untracked), Math.max(room, 0));
    }
    const appended: Appended[] = [];
    const known = await Promise.all(
      items.map(async (item) => item.orderKey !== undefined && this.wasPushedWithoutKey(item)),
    );
    for (const [index, item] of items.entries()) {
      if (item.orderKey === undefined) appended.push(...(await this.storeWithinLimit([item])));
      else if (known[index]) appended.push("duplicate");
      else if (total(await this.count()) >= maxLength) appended.push("full");
      else appended.push(await this.keys.append(item.orderKey, item));
    }
    return appended;
  }
}

function total({ ready, active, delayed, blocked }: TaskCounts): number {
  return ready + active + delayed + blocked;
}

function untracked(item: Item): Item {
  return item.name === undefined ? item : { ...item, name: undefined };
}
