/**
 * The Queues port on RabbitMQ. The broker stores, orders and delivers the items that are ready, in
 * one lane for each priority (see layout.ts). What it cannot keep (deduplication ids, delays and
 * leases) is on the shelf, in the paired database: see the `Shelf` port. For an item on the shelf,
 * the broker carries only a ticket, which is a uuid that names its row.
 *
 *   append ──▶ lane ── fetch ──▶ shelf: leased ── settle ──▶ gone
 *      │        ▲ ticket              │ runs out, or is settled with a next item
 *      └──▶ shelf: waiting ◀──────────┘
 *
 * appender.ts, leaser.ts and promoter.ts each give their order of writes, and what a crash leaves.
 */
import { noStoreError, type Queues, type StoreConnection } from "@longship/bus-core/transport";
import type { ReconnectingClient } from "../client/reconnecting-client.js";
import type { Session } from "../client/session.js";
import { CONTROL_EXCHANGE } from "./layout.js";
import { AmqpQueue } from "./queue.js";

export function amqpQueues(client: ReconnectingClient, { shelf, clock }: StoreConnection): Queues {
  const queues = new Map<string, AmqpQueue>();
  const open = (name: string) => {
    const queue = queues.get(name) ?? new AmqpQueue(name, client, shelf, clock);
    queues.set(name, queue);
    return queue;
  };
  const call = <T>(
    name: string,
    work: (queue: AmqpQueue, session: Session) => Promise<T>,
    wait = 0,
  ) => client.call((session) => work(open(name), session), client.timeout + wait);

  client.setupSteps.push(async (session) => {
    session.receivers.set(CONTROL_EXCHANGE, (message) => {
      const { leaser } = queues.get(message.fields.routingKey) ?? {};
      // A worker that cannot answer has left the presence queue too, and the poller sees that.
      leaser?.onControlMessage(session, message).catch(() => undefined);
    });
    await session.withAdminChannel((channel) => channel.assertExchange(CONTROL_EXCHANGE, "direct"));
  });

  return {
    define: (name, settings) =>
      call(name, ({ lanes, sender }, session) => {
        sender.forgetLanes();
        return lanes.define(session, settings);
      }),
    list: (prefix) =>
      client.call(async () => (await shelf.list(prefix)).filter((name) => !name.includes("."))),
    async destroy(name) {
      await call(name, ({ lanes }, session) => lanes.destroy(session));
      queues.delete(name);
    },
    append(name, items, limit) {
      if (limit === 0) return call(name, ({ appender }) => appender.refuse(items));
      if (limit !== undefined) return open(name).appendWithin(items, limit);
      return call(name, ({ appender }, session) => appender.append(session, items));
    },
    lease: (name, request) =>
      call(name, ({ leaser }, session) => leaser.lease(session, request), request.wait),
    renew: (name, leases, duration) => call(name, (queue) => queue.renew(leases, duration)),
    settle: (name, settlements) =>
      call(name, (queue, session) => queue.settle(session, settlements)),
    count: (name) => call(name, (queue, session) => queue.count(session)),
    taken: () => Promise.resolve(undefined),
    peek: (name, page) => client.call(() => shelf.peek(name, page)),
  };
}

const refuse = () => Promise.reject(noStoreError("use a queue"));

/** For a transport with no paired store. Every call rejects, and says that it needs one. */
export const noQueues: Queues = {
  define: refuse,
  list: refuse,
  destroy: refuse,
  append: refuse,
  lease: refuse,
  renew: refuse,
  settle: refuse,
  count: refuse,
  taken: refuse,
  peek: refuse,
};
