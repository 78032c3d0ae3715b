import type { Connection, ConnectOptions, Transport } from "@longship/bus-core/transport";
import { Advice } from "./client/advice.js";
import { Line, type LineSettings } from "./client/line.js";
import { targetOf } from "./client/target.js";
import { Wakes } from "./client/wakes.js";
import { Layout } from "./layout.js";
import { checkOptions, type RedisTransportOptions } from "./options.js";
import { RedisPubSub } from "./pubsub/pubsub.js";
import { RedisQueues } from "./queue/queues.js";
import { RedisStore } from "./store/store.js";

/** Runs a bus on Redis 7.0 or later: standalone, behind Sentinel, or as a cluster. */
export function redisTransport(options: RedisTransportOptions): Transport {
  const checked = checkOptions(options);
  const { prefix, maxPayload, pingInterval } = checked;
  const target = targetOf(checked);
  const { keyPrefix = "", db = 0 } = target.options;
  const layout = new Layout(keyPrefix + prefix, db);
  // A closure keeps the credentials out of whatever logs or serialises the transport.
  const settings = { target, layout, maxPayload, pingInterval, advice: new Advice() };
  return { connect: (how) => connect(settings, how) };
}

async function connect(settings: LineSettings, options: ConnectOptions): Promise<Connection> {
  options.signal.throwIfAborted();
  const line = new Line(named(settings, options.name), options);
  const wakes = new Wakes(line);
  const pubsub = new RedisPubSub(line);
  await line.open();
  return {
    pubsub,
    queues: new RedisQueues(line, wakes),
    store: new RedisStore(line, wakes),
    clock: line.clock,
    maxPayload: settings.maxPayload,
    close(signal) {
      pubsub.outbox.flush();
      return line.close(signal);
    },
  };
}

/** Redis takes only printable ASCII without spaces as the name of a client. */
function named(settings: LineSettings, name: string | undefined): LineSettings {
  if (name === undefined) return settings;
  const { options, seeds } = settings.target;
  const connectionName = name.replace(/[^!-~]/g, "_");
  return { ...settings, target: { seeds, options: { ...options, connectionName } } };
}
