import type { Transport } from "@longship/bus-core";

/** `port` with some of its methods replaced. It may be an instance of any class. */
function patched<Port extends object>(port: Port, changes: Partial<Port>): Port {
  return new Proxy(port, {
    get(target, name) {
      const value: unknown = Reflect.get(Object.hasOwn(changes, name) ? changes : target, name);
      return typeof value === "function" ? (value.bind(target) as unknown) : value;
    },
  });
}

/** Counts the items, entries and packets that a bus moves through a transport. */
export function metered(inner: Transport) {
  const moved = { appended: 0, leased: 0, settled: 0, written: 0, published: 0 };
  const count = async <T>(what: keyof typeof moved, call: Promise<T[]>) => {
    const answers = await call;
    moved[what] += answers.length;
    return answers;
  };
  const transport: Transport = {
    async connect(options) {
      const connection = await inner.connect(options);
      const { pubsub, queues, store } = connection;
      return patched(connection, {
        pubsub: patched(pubsub, {
          publish: (packet) => (moved.published++, pubsub.publish(packet)),
        }),
        queues: patched(queues, {
          append: (...args) => count("appended", queues.append(...args)),
          lease: (...args) => count("leased", queues.lease(...args)),
          settle: (...args) => count("settled", queues.settle(...args)),
        }),
        store: patched(store, { append: (...args) => count("written", store.append(...args)) }),
      });
    },
  };
  return { transport, moved };
}
