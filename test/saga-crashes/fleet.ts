/** Processes on one memory broker and a virtual clock, any of which can die at a chosen write. */
import { ClosedError, createBus, objectOffload } from "longship";
import { memoryTransport } from "longship/memory";
import { createTestClock } from "longship/testing";

const DIED = Symbol("died");
const gone = () => Promise.reject(new ClosedError("This process has died."));

export class Fleet {
  clock = createTestClock();
  broker = memoryTransport({ clock: this.clock });
  /** A line for each write so far. */
  writes = [];
  deaths = 0;
  errors = [];
  onWrite = () => undefined;
  onDeath = () => undefined;
  #buses = [];

  /** `crashes` are as "before 7" and "after 12", counting the writes of all processes. */
  constructor(crashes) {
    this.crashes = new Set(crashes);
  }

  /** Runs `main` in a process, and again in a new one if that dies before `main` has resolved. */
  async run(main, afterDeath = async () => undefined) {
    for (;;) {
      const process = await this.#spawn();
      const result = await Promise.race([main(process), process.death]);
      if (result !== DIED) return result;
      await afterDeath();
    }
  }

  /** Keeps a process running. */
  serve(main) {
    void this.run((process) => main(process).then(() => process.death));
  }

  /** The ports, with no deaths. */
  ports() {
    return this.broker.connect({});
  }

  close() {
    return this.clock.until(Promise.all(this.#buses.map((bus) => bus.close({ grace: 0 }))));
  }

  async #spawn() {
    const inner = await this.ports();
    const process = { alive: true };
    process.death = new Promise((resolve) => {
      process.kill = () => {
        process.alive = false;
        this.deaths++;
        void inner.close();
        void process.bus.close({ grace: 0 });
        this.onDeath();
        resolve(DIED);
      };
    });
    const silence = (port) =>
      new Proxy(port, {
        get: (_, method) =>
          method === "watch"
            ? port.watch
            : (...args) =>
                process.alive
                  ? port[method](...args).finally(() => process.alive || gone())
                  : gone(),
      });
    const write = async (line, work) => {
      if (!process.alive) return gone();
      const count = this.writes.push(line);
      if (this.crashes.has(`before ${count}`)) return (process.kill(), gone());
      const working = work();
      if (this.crashes.has(`after ${count}`)) await working.finally(process.kill);
      return working;
    };
    // A batch is not atomic, so each of its writes is a point of its own.
    const each =
      (port, method, onResult) =>
      async (name, items, ...rest) => {
        const results = [];
        for (const item of items) {
          const head = Buffer.from(item.body ?? item.lease.body)
            .toString()
            .split("\n")[0];
          const work = async () => {
            const [result] = await port[method](name, [item], ...rest);
            onResult?.(name, item, result);
            return result;
          };
          results.push(await write(`${method} ${name} ${head.slice(0, 200)}`, work));
        }
        return results;
      };
    const { queues, store } = inner;
    const connection = {
      ...inner,
      pubsub: silence(inner.pubsub),
      queues: silence({
        ...queues,
        append: each(queues, "append"),
        settle: each(queues, "settle"),
      }),
      store: silence({
        ...store,
        append: each(store, "append", (...written) => this.onWrite(...written)),
        drop: (...args) => write(`drop ${args.join(" ")}`, () => store.drop(...args)),
      }),
    };
    process.bus = await createBus({
      transport: { connect: async () => connection },
      largePayloads: objectOffload({ threshold: 2000 }),
    });
    process.bus.on("error", (error) => process.alive && this.errors.push(error));
    this.#buses.push(process.bus);
    return process;
  }
}
