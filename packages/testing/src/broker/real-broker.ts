/**
 * A real broker as a test bus needs it: in a namespace that is removed afterwards, under the
 * test's clock, and able to say when nothing is on its way.
 */
import { type Clock, TimeoutError, type Transport } from "@longship/bus-core";
import { namespacePrefix, toToken } from "@longship/bus-core/internal";
import { BUCKET_PREFIX, type Connection, type ConnectOptions } from "@longship/bus-core/transport";
import { change, wrapCalls } from "../bus/ports.js";
import { ringsWithin } from "../clock/real-time.js";
import { PrivateSubjects } from "./private-subjects.js";
import { TimedQueues } from "./timed-queues.js";
import { TimedStore } from "./timed-store.js";
import { Traffic } from "./traffic.js";

const LOOK_AGAIN = 5;
const LONGEST_TRANSIT = 60_000;

export class RealBroker implements Transport {
  private readonly traffic = new Traffic();
  private parts: { inTransit(): Promise<boolean> }[] = [];
  /** The traffic's count when nothing was last on its way. */
  private settledAt = 0;

  constructor(
    private readonly transport: Transport,
    private readonly namespace: string,
    private readonly clock: Clock,
  ) {}

  async connect(options: ConnectOptions): Promise<Connection> {
    const { traffic, clock } = this;
    const raw = await this.transport.connect(options);
    const tracked = wrapCalls(raw, (call) => traffic.track(call()));
    const subjects = new PrivateSubjects(raw.pubsub, this.namespace, traffic);
    const queues = new TimedQueues(raw, tracked.queues, { clock, traffic, ...options });
    const store = new TimedStore(raw.store, tracked.store, clock, traffic);
    this.parts = [subjects, queues, store];
    const close = async () => {
      this.parts = [];
      await queues.stop();
      try {
        await this.removeNamespace(raw);
      } catch (error) {
        options.onError(error as Error);
      }
      await raw.close(AbortSignal.timeout(options.timeout));
    };
    const changes = { pubsub: subjects.port, queues: queues.port, store: store.port };
    return { ...change(tracked, changes), clock, close: () => traffic.track(close()) };
  }

  /** Waits for what is on its way to or from the broker, and says whether there was anything. */
  async finish(): Promise<boolean> {
    const { traffic } = this;
    if (await traffic.drain()) return true;
    const { count } = traffic;
    if (count === this.settledAt) return false;
    for (let waited = 0; traffic.count === count; waited += LOOK_AGAIN) {
      const looks = await Promise.all(this.parts.map((part) => part.inTransit()));
      if (!looks.includes(true)) break;
      if (waited > LONGEST_TRANSIT) {
        throw new TimeoutError("The broker has work for this test, and does not deliver it.");
      }
      if (traffic.count === count) await ringsWithin(traffic.moved, LOOK_AGAIN);
    }
    this.settledAt = count;
    return true;
  }

  private async removeNamespace({ queues, store }: Connection): Promise<void> {
    const prefix = namespacePrefix(this.namespace);
    const buckets = `${BUCKET_PREFIX}${toToken(this.namespace)}__`;
    for (const name of await queues.list(prefix)) await queues.destroy(name);
    const spaces = [...(await store.list(prefix)), ...(await store.list(buckets))];
    for (const name of spaces) await store.destroy(name);
  }
}
