import type {
  Appended,
  Item,
  Lease,
  LeaseRequest,
  QueueCounts,
  Queues,
  QueueSettings,
  Settlement,
} from "../../ports.js";
import type { Link } from "../../runtime/link.js";
import { Provision, unlessMissing } from "../../runtime/provision.js";
import { Batcher } from "../../util/batcher.js";

interface BrokerQueueOptions {
  /** Called before each definition of the queue, and gives the settings for that. */
  readonly beforeDefine?: () => Promise<QueueSettings>;
  /** Called when the broker turns out to have lost the queue, which is then created again. */
  readonly onLost?: () => void;
}

/** One queue of the Queues port. Appending and leasing create it; until then it reads as empty. */
export class BrokerQueue {
  /** Changes whenever the queue is found lost or is destroyed, and so must be defined again. */
  definition = 0;
  private readonly provision: Provision;
  private readonly appends = new Batcher((items: Item[]) => this.appendAll(items));
  private readonly idChecks = new Batcher((items: Item[]) => this.appendAll(items, 0));

  constructor(
    private readonly link: Link,
    readonly name: string,
    { beforeDefine, onLost }: BrokerQueueOptions = {},
  ) {
    const define = async () => {
      const settings = (await beforeDefine?.()) ?? {};
      await this.send((queues) => queues.define(name, settings));
    };
    this.provision = new Provision(define, () => {
      this.definition++;
      onLost?.();
    });
  }

  ensure(): Promise<void> {
    return this.provision.ensure();
  }

  /** Makes a call that needs the queue to exist. */
  use<T>(call: (queues: Queues) => Promise<T>): Promise<T> {
    return this.provision.use(() => this.send(call));
  }

  /** Makes a call that must not create the queue. */
  read<T>(call: (queues: Queues) => Promise<T>, ifMissing: T): Promise<T> {
    return unlessMissing(this.send(call), ifMissing);
  }

  /** Appends made in one tick share a call, and keep their order. */
  append(item: Item): Promise<Appended> {
    return this.appends.add(item);
  }

  appendAll(items: Item[], limit?: number): Promise<Appended[]> {
    return this.use((queues) => queues.append(this.name, items, limit));
  }

  /** Whether an item with this id would be a duplicate. It stores nothing. */
  async isKnownId(id: string): Promise<boolean> {
    return (await this.idChecks.add({ id, body: new Uint8Array() })) === "duplicate";
  }

  lease(request: LeaseRequest): Promise<{ asked: number; leases: Lease[] }> {
    return this.use(async (queues) => {
      const asked = this.link.connection.clock.monotonic();
      return { asked, leases: await queues.lease(this.name, request) };
    });
  }

  /** Empty if the queue is gone, and with it every lease. */
  renew(leases: readonly Lease[], duration: number): Promise<boolean[]> {
    return this.read((queues) => queues.renew(this.name, leases, duration), []);
  }

  /** Empty as for `renew`. */
  settle(settlements: readonly Settlement[]): Promise<boolean[]> {
    return this.read((queues) => queues.settle(this.name, settlements), []);
  }

  count(): Promise<QueueCounts> {
    return this.read((queues) => queues.count(this.name), { ready: 0, active: 0, delayed: 0 });
  }

  taken(): Promise<number | undefined> {
    return this.read((queues) => queues.taken(this.name), 0);
  }

  /** Ready and leased items, oldest first. */
  async *peek(after = 0) {
    for (;;) {
      const page = await this.read((queues) => queues.peek(this.name, { after, limit: 256 }), []);
      if (page.length === 0) return;
      yield* page;
      after = page.at(-1)?.revision ?? after;
    }
  }

  async destroy(): Promise<void> {
    await this.send((queues) => queues.destroy(this.name));
    this.definition++;
    this.provision.forget();
  }

  private send<T>(call: (queues: Queues) => Promise<T>): Promise<T> {
    return this.link.send((ports) => call(ports.queues));
  }
}
