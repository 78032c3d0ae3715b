import type { Connection, ConnectOptions, Transport } from "@longship/bus-core/transport";
import { type ClientSettings, ReconnectingClient } from "./client/client.js";
import { targetOf } from "./client/target.js";
import { WakeUps } from "./client/wake-ups.js";
import { Warnings } from "./client/warnings.js";
import { Layout } from "./layout.js";
import { checkOptions, type RedisTransportOptions } from "./options.js";
import { RedisPubSub } from "./pubsub/pubsub.js";
import { RedisQueues } from "./queue/queues.js";
import { RedisTrackedQueues } from "./queue/tracked-queues.js";
import { RedisStore } from "./store/store.js";

/** Runs a bus on Redis 7.0 or later: standalone, behind Sentinel, or as a cluster. */
export function redisTransport(options: RedisTransportOptions): Transport {
  const checked = checkOptions(options);
  const { prefix, maxPayload, pingInterval } = checked;
  const target = targetOf(checked);
  const { keyPrefix = "", db = 0 } = target.options;
  const layout = new Layout(keyPrefix + prefix, db);
  // A closure keeps the credentials out of whatever logs or serialises the transport.
  const settings = { target, layout, maxPayload, pingInterval, warnings: new Warnings() };
  return { connect: (how) => connect(settings, how) };
}

async function connect(settings: ClientSettings, options: ConnectOptions): Promise<Connection> {
  options.signal.throwIfAborted();
  const client = new ReconnectingClient(named(settings, options.name), options);
  const wakeUps = new WakeUps(client);
  const pubsub = new RedisPubSub(client);
  await client.open();
  return {
    pubsub,
    queues: new RedisQueues(client, wakeUps),
    tracked: new RedisTrackedQueues(client),
    store: new RedisStore(client, wakeUps),
    clock: client.clock,
    maxPayload: settings.maxPayload,
    close(signal) {
      pubsub.batcher.flush();
      return client.close(signal);
    },
  };
}

/** Redis takes only printable ASCII without spaces as the name of a client. */
function named(settings: ClientSettings, name: string | undefined): ClientSettings {
  if (name === undefined) return settings;
  const { options, seeds } = settings.target;
  const connectionName = name.replace(/[^!-~]/g, "_");
  return { ...settings, target: { seeds, options: { ...options, connectionName } } };
}
