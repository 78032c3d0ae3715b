import { ConnectionError } from "@longship/bus-core";
import {
  Condition,
  type Connection,
  type ConnectOptions,
  sharedAbortController,
  type Store,
  withAbortScope,
} from "@longship/bus-core/transport";
import { change, wrapCalls } from "./ports.js";

/** What lies between a test bus and its broker: it tells of all traffic, and can be cut. */
export class Network {
  private line = sharedAbortController();
  private readonly restored = new Condition();
  private readonly pending = new Set<(error: Error) => void>();
  private listener: ConnectOptions | undefined;

  constructor(private readonly onTraffic: () => void) {}

  get down(): boolean {
    return this.line.signal.aborted;
  }

  cut(): void {
    if (this.down) return;
    for (const reject of this.pending) reject(outage());
    this.line.abort(null);
    this.listener?.onDisconnect();
    this.onTraffic();
  }

  restore(): void {
    if (!this.down) return;
    this.line = sharedAbortController();
    this.listener?.onReconnect();
    this.restored.notifyAll();
    this.onTraffic();
  }

  attach(inner: Connection, listener: ConnectOptions): Connection {
    this.listener = listener;
    const carried = wrapCalls(inner, (call) => this.carry(call));
    return change(carried, {
      pubsub: {
        subscribe: (pattern, group, receive) =>
          carried.pubsub.subscribe(pattern, group, (packet) => {
            this.onTraffic();
            if (!this.down) receive(packet);
          }),
      },
      queues: {
        // A wait that outlived its cut would take tasks that nobody gets.
        lease: (name, request) =>
          withAbortScope([request.signal, this.line.signal], ({ signal }) =>
            carried.queues.lease(name, { ...request, signal }),
          ),
      },
      store: { watch: (...args) => this.watch(inner.store, args) },
    });
  }

  private carry<T>(call: () => Promise<T>): Promise<T> {
    this.onTraffic();
    return new Promise((resolve, reject) => {
      if (this.down) throw outage();
      this.pending.add(reject);
      const end = () => {
        this.pending.delete(reject);
        this.onTraffic();
      };
      const called = call();
      called.then(resolve, reject);
      called.then(end, end);
    });
  }

  private async *watch(store: Store, args: Parameters<Store["watch"]>) {
    const { signal } = args[2];
    for await (const page of store.watch(...args)) {
      while (this.down && !signal.aborted) await this.restored.wait(signal);
      this.onTraffic();
      yield page;
    }
  }
}

function outage(): ConnectionError {
  return new ConnectionError("The test has cut the connection to the broker.");
}
