import type { Transport } from "longship";
import { natsTransport } from "longship/nats";
import { redisTransport } from "longship/redis";

/** The one place that knows which broker this is. */
export function transportFor(url: string): Transport {
  return url.startsWith("redis") ? redisTransport({ url }) : natsTransport({ servers: url });
}
