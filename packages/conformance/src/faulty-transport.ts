import { ClosedError, ConnectionError, TimeoutError, type Transport } from "@longship/bus-core";
import {
  Condition,
  type Connection,
  type ConnectOptions,
  type PubSub,
  type Queues,
  type Store,
  type TrackedQueues,
} from "@longship/bus-core/transport";

type State = "open" | "cut" | "stalled";

/** A transport behind a network that fails on command, for a broker that has no socket to cut. */
export class FaultyTransport implements Transport {
  private state: State = "open";
  private readonly wires = new Set<Wire>();
  private readonly changed = new Condition();

  constructor(private readonly broker: Transport) {}

  async connect(options: ConnectOptions): Promise<Connection> {
    while (this.state === "stalled" && !options.signal.aborted) {
      await this.changed.wait(options.signal);
    }
    options.signal.throwIfAborted();
    if (this.state === "cut") throw down();
    const wire = new Wire(this.broker, options, await this.broker.connect(options));
    this.wires.add(wire);
    wire.enter(this.state);
    return wire.connection(() => this.wires.delete(wire));
  }

  /** Calls under way reject, though they may have taken effect. Leases are left to run out. */
  cut(): void {
    this.enter("cut");
  }

  /** Calls and answers are held back, and nobody is told. */
  stall(): void {
    this.enter("stalled");
  }

  restore(): void {
    this.enter("open");
  }

  private enter(state: State): void {
    this.state = state;
    this.changed.notifyAll();
    for (const wire of this.wires) wire.enter(state);
  }
}

interface Ports extends Pick<Connection, "pubsub" | "queues" | "store"> {
  readonly tracked: TrackedQueues;
}

interface Subscription {
  readonly start: (inner: Connection) => Promise<() => Promise<void>>;
  end: () => Promise<void>;
}

/** One bus's connection. A cut closes the real one beneath it, and a restore opens another. */
class Wire {
  private state: State | "closed" = "open";
  private inner: Connection | undefined;
  private reconnecting = Promise.resolve();
  private readonly subscriptions = new Set<Subscription>();
  private readonly pending = new Set<(error: Error) => void>();
  private held: (() => void)[] = [];

  constructor(
    private readonly broker: Transport,
    private readonly options: ConnectOptions,
    private readonly first: Connection,
  ) {
    this.inner = first;
  }

  connection(onClose: () => void): Connection {
    const { clock, maxPayload } = this.first;
    const queues = <Name extends keyof Queues>(name: Name) => this.forward("queues", name);
    const store = <Name extends keyof Store>(name: Name) => this.forward("store", name);
    const tracked = <Name extends keyof TrackedQueues>(name: Name) => this.forward("tracked", name);
    return {
      clock,
      maxPayload,
      pubsub: {
        publish: this.forward("pubsub", "publish"),
        request: (packet, wait) => this.call((to) => to.pubsub.request(packet, wait), wait),
        subscribe: (...args) => this.subscribe(...args),
      },
      queues: {
        define: queues("define"),
        list: queues("list"),
        destroy: queues("destroy"),
        append: queues("append"),
        lease: (name, request) => this.call((to) => to.queues.lease(name, request), request.wait),
        renew: queues("renew"),
        settle: queues("settle"),
        count: queues("count"),
        taken: queues("taken"),
        peek: queues("peek"),
      },
      tracked: this.first.tracked && {
        isTracked: tracked("isTracked"),
        get: tracked("get"),
        list: tracked("list"),
        replace: tracked("replace"),
        remove: tracked("remove"),
        hasKeys: tracked("hasKeys"),
      },
      store: {
        define: store("define"),
        list: store("list"),
        destroy: store("destroy"),
        describe: store("describe"),
        append: store("append"),
        read: store("read"),
        last: store("last"),
        drop: store("drop"),
        watch: (...args) => this.watch(...args),
      },
      close: (signal) => {
        onClose();
        this.state = "closed";
        return this.drop(signal);
      },
    };
  }

  enter(state: State): void {
    this.state = state;
    if (state === "cut" && this.inner) {
      void this.drop(AbortSignal.abort());
      this.options.onDisconnect();
    }
    if (state !== "open") return;
    for (const pass of this.held.splice(0)) pass();
    this.reconnecting = this.reconnecting.then(() => this.reconnect()).catch(this.options.onError);
  }

  private async reconnect(): Promise<void> {
    if (this.inner || this.state !== "open") return;
    const inner = await this.broker.connect({
      ...this.options,
      signal: new AbortController().signal,
    });
    for (const subscription of this.subscriptions) {
      subscription.end = await subscription.start(inner);
    }
    if (this.state !== "open") return inner.close(AbortSignal.abort());
    this.inner = inner;
    this.options.onReconnect();
  }

  private async drop(signal: AbortSignal): Promise<void> {
    const { inner } = this;
    this.inner = undefined;
    this.held = [];
    for (const reject of this.pending) reject(this.refusal());
    await inner?.close(signal);
  }

  private refusal(): Error {
    return this.state === "closed" ? new ClosedError("The connection is closed.") : down();
  }

  /** Carries something across, in either direction. */
  private carry(pass: () => void): void {
    if (this.state === "stalled") this.held.push(pass);
    else pass();
  }

  private call<T>(use: (inner: Connection) => Promise<T>, wait = 0): Promise<T> {
    const { inner } = this;
    if (!inner) return Promise.reject(this.refusal());
    return new Promise((resolve, reject) => {
      const end = (settle: () => void) => {
        cancel();
        this.pending.delete(fail);
        settle();
      };
      const fail = (error: unknown) => end(() => reject(error));
      const limit = this.options.timeout + wait;
      const late = () => fail(new TimeoutError(`The broker did not answer within ${limit} ms.`));
      const cancel = limit === Infinity ? () => undefined : inner.clock.setTimer(limit, late);
      this.pending.add(fail);
      this.carry(() => {
        use(inner).then(
          (value) => this.carry(() => end(() => resolve(value))),
          (error: unknown) => this.carry(() => fail(error)),
        );
      });
    });
  }

  private forward<Port extends keyof Ports, Name extends keyof Ports[Port]>(
    port: Port,
    name: Name,
  ): Ports[Port][Name] {
    type Method = (...args: unknown[]) => Promise<unknown>;
    const method: Method = (...args) =>
      this.call((inner) => ((inner as Ports)[port][name] as Method).apply(inner[port], args));
    return method as Ports[Port][Name];
  }

  private async subscribe(...[pattern, group, receive]: Parameters<PubSub["subscribe"]>) {
    const start = (inner: Connection) =>
      inner.pubsub.subscribe(pattern, group, (packet) => this.carry(() => receive(packet)));
    const subscription = { start, end: await this.call(start) };
    this.subscriptions.add(subscription);
    return async () => {
      this.subscriptions.delete(subscription);
      if (this.inner) await this.call(() => subscription.end());
    };
  }

  private async *watch(...args: Parameters<Store["watch"]>) {
    const { inner } = this;
    if (!inner) throw this.refusal();
    const pages = inner.store.watch(...args)[Symbol.asyncIterator]();
    try {
      for (;;) {
        if (this.inner !== inner) throw this.refusal();
        const page = await this.call(() => pages.next(), Infinity);
        if (page.done) return;
        yield page.value;
      }
    } finally {
      pages.return?.().catch(() => undefined);
    }
  }
}

function down(): ConnectionError {
  return new ConnectionError("The connection to the broker is down.");
}
