/**
 * The seam between Longship and a broker. A transport moves and keeps bytes. Every policy (retries,
 * dead letters, topics, sagas, objects) is written once, above the ports in this folder.
 *
 * Rules for every method:
 * - It settles. Without an answer within `ConnectOptions.timeout` (plus any wait it was given) it
 *   rejects with TimeoutError. While the connection is down, or when it drops, it rejects at once
 *   with ConnectionError, and after `close` with ClosedError. The bus waits for the connection
 *   before it calls, so a transport buffers nothing for later.
 * - A queue or space that does not exist gives NotFoundError, except where a method says otherwise.
 *   The bus then defines it and calls again.
 * - Names, keys and ids arrive safe: see `Catalog`, `Write.key` and `Item.id`.
 * - The caller never changes bytes that it passed in, and owns those that it gets back.
 * - Times are milliseconds on `Connection.clock`.
 */
import type { Clock } from "../clock.js";
import type { ConnectOptions } from "./connect-options.js";
import type { PubSub } from "./pubsub.js";
import type { Queues } from "./queues.js";
import type { Store } from "./store.js";
import type { TrackedQueues } from "./tracked-queues.js";

/** A way to reach a broker. One transport may serve several buses. */
export interface Transport {
  /** It keeps nothing past the end of its process. Default false. */
  readonly volatile?: boolean | undefined;
  connect(options: ConnectOptions): Promise<Connection>;
}

/** One bus's connection to its broker. */
export interface Connection {
  readonly pubsub: PubSub;
  readonly queues: Queues;
  /**
   * Given by a broker that can keep order by key and find items by name. Without it, the bus
   * emulates both on `queues` and `store`. A wrapper around a connection must pass it on.
   */
  readonly tracked?: TrackedQueues | undefined;
  /** A broker that keeps no logs gives `noStore`, and users pair it with another. */
  readonly store: Store;
  readonly clock: Clock;
  /**
   * The most bytes in one packet, as `packetSize` counts them. The body of an item or entry may be
   * as long as this less `STORAGE_OVERHEAD`.
   */
  readonly maxPayload: number;
  /**
   * After a crash, the broker may deliver a leased item again as if for the first time. The bus then
   * distrusts the `deliveries` of items from before a restart. Default: true with an `incarnation`.
   */
  readonly forgetsDeliveries?: boolean | undefined;
  /** Differs after each start of the broker, so that a process that starts later can tell. */
  readonly incarnation?: string | undefined;
  /** Sends what is buffered if it can, and lets go of every socket and timer. Never rejects. */
  close(signal: AbortSignal): Promise<void>;
}
