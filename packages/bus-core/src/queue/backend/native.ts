/**
 * A `QueueBackend` on a broker that tracks items itself. A task with a key is then one append, one
 * lease and one settle, like any other, and each is atomic on the broker. If its worker crashes, the
 * lease runs out and the task is delivered again, still first in its key.
 *
 * `fallback` is the adapter (emulated/adapter.ts). It does what the broker cannot:
 * - all of the work for a queue that was created untracked, by a process without `Connection.tracked`;
 * - cancelling a task that is running, or that has no `Item.name`. Only a task that the user pushed
 *   with an id of their own has one.
 */
import { NotFoundError } from "../../errors.js";
import { toToken } from "../../names.js";
import type { Appended, Item, ListedItem, NamedItem, TrackedQueues } from "../../ports.js";
import { Batcher } from "../../util/batcher.js";
import { toItem, tryDecodeTask } from "../record.js";
import type { QueueScope } from "../scope.js";
import type { QueueBackend } from "./backend.js";
import type { BrokerQueue } from "./broker-queue.js";

const PAGE = 256;

export class NativeBackend implements QueueBackend {
  /** Whether the queue is tracked, and in which of this handle's definitions that was learnt. */
  private known: { readonly tracked: boolean; readonly definition: number } | undefined;
  private asking: Promise<NativeBackend["known"]> | undefined;
  private readonly appends = new Batcher((items: Item[]) => this.appendAll(items));
  private readonly keyChecks = new Batcher((keys: string[]) =>
    this.broker.read(() => this.port.hasKeys(this.broker.name, keys), []),
  );

  constructor(
    private readonly scope: QueueScope,
    private readonly broker: BrokerQueue,
    private readonly port: TrackedQueues,
    private readonly fallback: QueueBackend,
  ) {}

  ensure: QueueBackend["ensure"] = () => this.fallback.ensure();
  run: QueueBackend["run"] = (signal) => this.fallback.run(signal);
  lease: QueueBackend["lease"] = (request) => this.broker.lease(request);
  renew: QueueBackend["renew"] = (leases, duration) => this.broker.renew(leases, duration);
  settle: QueueBackend["settle"] = (settlements) => this.broker.settle(settlements);
  count: QueueBackend["count"] = () => this.fallback.count();
  countReady: QueueBackend["countReady"] = () => this.fallback.countReady();
  taken: QueueBackend["taken"] = () => this.broker.taken();
  destroy: QueueBackend["destroy"] = () => this.fallback.destroy();

  // These cost nothing unless the adapter stored the task.
  confirm: QueueBackend["confirm"] = (held, head) => this.fallback.confirm(held, head);
  beforeSettle: QueueBackend["beforeSettle"] = (held, next) =>
    this.fallback.beforeSettle(held, next);
  writesBeforeAck: QueueBackend["writesBeforeAck"] = (held) => this.fallback.writesBeforeAck(held);
  positionOf: QueueBackend["positionOf"] = (lease, head) =>
    this.fallback.positionOf(lease, head) ?? lease.position;
  isFirstDelivery: QueueBackend["isFirstDelivery"] = (lease, head) =>
    this.fallback.isFirstDelivery(lease, head);

  isCancelled: QueueBackend["isCancelled"] = (head) =>
    head.cancelled ?? this.fallback.isCancelled(head);
  forgetCancel: QueueBackend["forgetCancel"] = async (head) => {
    if (!head.cancelled) await this.fallback.forgetCancel(head);
  };

  append(item: Item, moreToCome?: boolean): Promise<Appended> {
    const { known } = this;
    // Another process may have made an untracked queue anew as a tracked one, which nothing would
    // tell this one. The opposite change shows, since the broker then refuses the append.
    const isSure =
      known?.definition === this.broker.definition &&
      (known.tracked || item.orderKey === undefined);
    if (isSure && !this.asking) return this.store(item, moreToCome);
    // The waiting appends resume one right after another, so no later one can overtake them.
    return (this.asking ??= this.ask()).then((answer) => {
      this.known = answer;
      this.asking = undefined;
      return this.store(item, moreToCome);
    });
  }

  /** Marks each waiting task in place, so no worker has to keep the cancel in memory. */
  async cancel(id: string, at: number): Promise<void> {
    const items = await this.broker.read(() => this.port.get(this.broker.name, toToken(id)), []);
    const marked = await Promise.all(items.map((item) => this.markCancelled(item, at)));
    if (marked.length === 0 || marked.includes(false)) await this.fallback.cancel(id, at);
  }

  async isKeyBusy(key: string): Promise<boolean> {
    const busy = await Promise.all([
      this.keyChecks.add(toToken(key)),
      this.fallback.isKeyBusy(key),
    ]);
    return busy.includes(true);
  }

  /** In the order in which items move between the states, so that none is missed. */
  async *scan(): AsyncIterable<Uint8Array> {
    for (const state of ["blocked", "delayed"] as const) {
      for (let page: ListedItem[] | undefined; page?.length !== 0;) {
        const request = { state, after: page?.at(-1)?.cursor, limit: PAGE };
        page = await this.broker.read(() => this.port.list(this.broker.name, request), []);
        for (const { body } of page) yield body;
      }
    }
    yield* this.fallback.scan();
  }

  private store(item: Item, moreToCome: boolean | undefined): Promise<Appended> {
    return this.known?.tracked ? this.appends.add(item) : this.fallback.append(item, moreToCome);
  }

  private async appendAll(items: Item[]): Promise<Appended[]> {
    try {
      return await this.broker.appendAll(items.map(withSafeNames), this.scope.settings.maxLength);
    } catch (error) {
      if (!(error instanceof NotFoundError) || (await this.isTracked())) throw error;
      return Promise.all(items.map((item) => this.fallback.append(item)));
    }
  }

  private isTracked(): Promise<boolean> {
    return this.broker.use(() => this.port.isTracked(this.broker.name));
  }

  private async ask(): Promise<NativeBackend["known"]> {
    try {
      const tracked = await this.isTracked();
      return { tracked, definition: this.broker.definition };
    } catch (error) {
      this.asking = undefined;
      throw error;
    }
  }

  private async markCancelled(item: NamedItem, at: number): Promise<boolean> {
    const task = tryDecodeTask(item.body);
    if (!task || task.head.at > at) return false;
    const { body } = toItem(task, { cancelled: true });
    return this.broker.read(() => this.port.replace(this.broker.name, item, { body }), false);
  }
}

function withSafeNames(item: Item): Item {
  const { orderKey, name } = item;
  if (orderKey === undefined && name === undefined) return item;
  return { ...item, orderKey: orderKey && toToken(orderKey), name: name && toToken(name) };
}
