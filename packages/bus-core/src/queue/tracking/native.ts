/**
 * A `TrackedQueue` on a broker that tracks items itself. A task with a key is then one append, one
 * lease and one settle, like any other, and each is atomic on the broker. If its worker crashes, the
 * lease runs out and the task is delivered again, still first in its key.
 *
 * The adapter remains as a fallback for what the broker cannot do:
 * - a queue that was created untracked, by a release or a wrapper without `Connection.tracked`;
 * - cancelling a task that is running, or whose id was generated and so is not indexed.
 */
import { toToken } from "../../names.js";
import type { Appended, Item, ListedItem, NamedItem, TrackedQueues } from "../../ports.js";
import { unlessMissing } from "../../runtime/provision.js";
import { Batcher } from "../../util/batcher.js";
import { toItem, tryDecodeTask } from "../record.js";
import type { QueueScope } from "../scope.js";
import type { BrokerQueue } from "./broker-queue.js";
import type { TrackedQueue } from "./tracked-queue.js";

const PAGE = 256;

export class NativeQueue implements TrackedQueue {
  /** Whether the queue is tracked, and in which of this handle's definitions that was learnt. */
  private known: { readonly tracked: boolean; readonly definition: number } | undefined;
  private asking: Promise<NativeQueue["known"]> | undefined;
  private readonly appends = new Batcher((items: Item[]) =>
    this.broker.appendAll(items, this.scope.settings.maxLength),
  );
  private readonly keyChecks = new Batcher((keys: string[]) =>
    this.read((queue) => this.port.hasKeys(queue, keys), []),
  );

  constructor(
    private readonly scope: QueueScope,
    private readonly broker: BrokerQueue,
    private readonly port: TrackedQueues,
    private readonly fallback: TrackedQueue,
  ) {}

  ensure: TrackedQueue["ensure"] = () => this.fallback.ensure();
  run: TrackedQueue["run"] = (signal) => this.fallback.run(signal);
  lease: TrackedQueue["lease"] = (request) => this.broker.lease(request);
  renew: TrackedQueue["renew"] = (leases, duration) => this.broker.renew(leases, duration);
  settle: TrackedQueue["settle"] = (settlements) => this.broker.settle(settlements);
  count: TrackedQueue["count"] = () => this.fallback.count();
  countReady: TrackedQueue["countReady"] = () => this.fallback.countReady();
  taken: TrackedQueue["taken"] = () => this.broker.taken();
  destroy: TrackedQueue["destroy"] = () => this.fallback.destroy();

  // These cost nothing unless the adapter stored the task.
  confirm: TrackedQueue["confirm"] = (held, head) => this.fallback.confirm(held, head);
  beforeSettle: TrackedQueue["beforeSettle"] = (held, next) =>
    this.fallback.beforeSettle(held, next);
  writesBeforeAck: TrackedQueue["writesBeforeAck"] = (held) => this.fallback.writesBeforeAck(held);
  positionOf: TrackedQueue["positionOf"] = (lease, head) =>
    this.fallback.positionOf(lease, head) ?? lease.position;
  isFirstDelivery: TrackedQueue["isFirstDelivery"] = (lease, head) =>
    this.fallback.isFirstDelivery(lease, head);

  isCancelled: TrackedQueue["isCancelled"] = (head) =>
    head.cancelled ?? this.fallback.isCancelled(head);
  forgetCancel: TrackedQueue["forgetCancel"] = async (head) => {
    if (!head.cancelled) await this.fallback.forgetCancel(head);
  };

  append(item: Item, moreToCome?: boolean): Promise<Appended> {
    if (this.known?.definition === this.broker.definition) return this.store(item, moreToCome);
    // The waiting appends resume one right after another, so no later one can overtake them.
    return (this.asking ??= this.ask()).then((known) => {
      this.known = known;
      this.asking = undefined;
      return this.store(item, moreToCome);
    });
  }

  /** Marks each waiting task in place, so no worker has to keep the cancel in memory. */
  async cancel(id: string, at: number): Promise<void> {
    const items = await this.read((queue) => this.port.get(queue, toToken(id)), []);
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
        page = await this.read((queue) => this.port.list(queue, request), []);
        for (const { body } of page) yield body;
      }
    }
    yield* this.fallback.scan();
  }

  private store(item: Item, moreToCome: boolean | undefined): Promise<Appended> {
    if (!this.known?.tracked) return this.fallback.append(item, moreToCome);
    const { orderKey: key, name } = item;
    if (key === undefined && name === undefined) return this.appends.add(item);
    return this.appends.add({
      ...item,
      orderKey: key && toToken(key),
      name: name && toToken(name),
    });
  }

  private async ask(): Promise<NativeQueue["known"]> {
    try {
      const tracked = await this.broker.use(() => this.port.isTracked(this.broker.name));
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
    return this.read((queue) => this.port.replace(queue, item, { body }), false);
  }

  /** Calls the port without creating the queue. */
  private read<T>(call: (queue: string) => Promise<T>, ifMissing: T): Promise<T> {
    const { runtime, name } = this.scope;
    const calling = runtime.link.send(() => call(name));
    return unlessMissing(calling, ifMissing);
  }
}
