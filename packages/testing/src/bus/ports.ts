import type { Connection, PubSub, Queues, Store } from "@longship/bus-core/transport";

type Around = <T>(call: () => Promise<T>) => Promise<T>;

/** The connection as plain objects, with `around` on each call but `watch` and `close`. */
export function wrapCalls(inner: Connection, around: Around): Connection {
  const { pubsub, queues, store, clock, maxPayload } = inner;
  const wrap =
    <Args extends unknown[], T>(method: (...args: Args) => Promise<T>) =>
    (...args: Args) =>
      around(() => method(...args));
  return {
    clock,
    maxPayload,
    close: (signal) => inner.close(signal),
    pubsub: {
      publish: wrap(pubsub.publish.bind(pubsub)),
      subscribe: wrap(pubsub.subscribe.bind(pubsub)),
      request: wrap(pubsub.request.bind(pubsub)),
    },
    queues: {
      define: wrap(queues.define.bind(queues)),
      list: wrap(queues.list.bind(queues)),
      destroy: wrap(queues.destroy.bind(queues)),
      append: wrap(queues.append.bind(queues)),
      lease: wrap(queues.lease.bind(queues)),
      renew: wrap(queues.renew.bind(queues)),
      settle: wrap(queues.settle.bind(queues)),
      count: wrap(queues.count.bind(queues)),
      taken: wrap(queues.taken.bind(queues)),
      peek: wrap(queues.peek.bind(queues)),
    },
    store: {
      define: wrap(store.define.bind(store)),
      list: wrap(store.list.bind(store)),
      destroy: wrap(store.destroy.bind(store)),
      describe: wrap(store.describe.bind(store)),
      append: wrap(store.append.bind(store)),
      read: wrap(store.read.bind(store)),
      last: wrap(store.last.bind(store)),
      drop: wrap(store.drop.bind(store)),
      watch: store.watch.bind(store),
    },
  };
}

interface Changes {
  readonly pubsub?: Partial<PubSub>;
  readonly queues?: Partial<Queues>;
  readonly store?: Partial<Store>;
}

/** A connection of plain objects, with some of its methods replaced. */
export function change(inner: Connection, { pubsub, queues, store }: Changes): Connection {
  return {
    ...inner,
    pubsub: { ...inner.pubsub, ...pubsub },
    queues: { ...inner.queues, ...queues },
    store: { ...inner.store, ...store },
  };
}
