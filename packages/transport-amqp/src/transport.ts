import {
  type Connection,
  type ConnectOptions,
  noStore,
  systemClock,
  type Transport,
} from "@longship/bus-core/transport";
import { ReconnectingClient } from "./client/reconnecting-client.js";
import { type AmqpTransportOptions, checkOptions, type Settings } from "./options.js";
import { AmqpPubSub } from "./pubsub/pubsub.js";
import { amqpQueues, noQueues } from "./queue/queues.js";

/**
 * Runs a bus on RabbitMQ 3.10 or later. Messages and requests need nothing more. For the rest, pair
 * it with a store: `createBus({ transport, store })`.
 */
export function amqpTransport(options: AmqpTransportOptions): Transport {
  const settings = checkOptions(options);
  // A closure keeps the credentials out of whatever logs or serialises the transport.
  return { connect: (how) => connect(settings, how) };
}

async function connect(settings: Settings, options: ConnectOptions): Promise<Connection> {
  options.signal.throwIfAborted();
  const { paired } = options;
  const client = new ReconnectingClient(settings, options);
  const pubsub = new AmqpPubSub(client, settings.exchange);
  const queues = paired ? amqpQueues(client, paired) : noQueues;
  await client.open();
  return {
    pubsub,
    queues,
    store: noStore,
    clock: paired?.clock ?? systemClock,
    maxPayload: settings.maxPayload,
    close: (signal) => client.close(signal),
  };
}
