import type { Appended, Item, LeaseRequest, QueueCounts, Queues } from "../ports.js";
import { Batcher } from "../runtime/batcher.js";
import type { Link } from "../runtime/link.js";
import { Provision, unlessMissing } from "../runtime/provision.js";

interface BrokerQueueOptions {
  readonly dedupeWindow?: number | undefined;
  readonly beforeDefine?: () => Promise<void>;
  readonly onLost: () => void;
}

/** One queue of the Queues port. Appending and leasing create it; until then it reads as empty. */
export class BrokerQueue {
  private readonly provision: Provision;
  private readonly appends = new Batcher((items: Item[]) => this.appendAll(items));
  private readonly probes = new Batcher((items: Item[]) => this.appendAll(items, 0));

  constructor(
    private readonly link: Link,
    readonly name: string,
    { dedupeWindow, beforeDefine, onLost }: BrokerQueueOptions,
  ) {
    const define = async () => {
      await beforeDefine?.();
      await this.send((queues) => queues.define(name, { dedupeWindow }));
    };
    this.provision = new Provision(define, onLost);
  }

  ensure(): Promise<void> {
    return this.provision.ensure();
  }

  /** Appends made in one tick share a call, and keep their order. */
  append(item: Item): Promise<Appended> {
    return this.appends.add(item);
  }

  /** Whether an item with this id would be a duplicate. It stores nothing. */
  async knows(id: string): Promise<boolean> {
    return (await this.probes.add({ id, body: new Uint8Array() })) === "duplicate";
  }

  appendAll(items: Item[], limit?: number): Promise<Appended[]> {
    return this.provision.use(() => this.send((queues) => queues.append(this.name, items, limit)));
  }

  /** Also says from when the leases count, if the transport does not. */
  lease(request: LeaseRequest) {
    return this.provision.use(() =>
      this.link.send(async ({ queues, clock }) => {
        const asked = clock.monotonic();
        return { asked, leases: await queues.lease(this.name, request) };
      }),
    );
  }

  count(): Promise<QueueCounts> {
    const counting = this.send((queues) => queues.count(this.name));
    return unlessMissing(counting, { ready: 0, active: 0, delayed: 0 });
  }

  taken(): Promise<number | undefined> {
    const counting = this.send((queues) => queues.taken(this.name));
    return unlessMissing(counting, 0);
  }

  /** Ready and leased items, oldest first. */
  async *peek(after = 0) {
    for (;;) {
      const peeking = this.send((queues) => queues.peek(this.name, { after, limit: 256 }));
      const page = await unlessMissing(peeking, []);
      if (page.length === 0) return;
      yield* page;
      after = page.at(-1)?.revision ?? after;
    }
  }

  async destroy(): Promise<void> {
    await this.send((queues) => queues.destroy(this.name));
    this.provision.forget();
  }

  private send<T>(use: (queues: Queues) => Promise<T>): Promise<T> {
    return this.link.send((ports) => use(ports.queues));
  }
}
