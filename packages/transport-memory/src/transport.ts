import {
  type Clock,
  parseOptions,
  systemClock,
  type Transport,
} from "@longship/bus-core/transport";
import { z } from "zod";
import { Exchange, memoryPubSub } from "./pubsub.js";
import type { MemoryQueue } from "./queue.js";
import { memoryQueues } from "./queues.js";
import { Session } from "./session.js";
import type { MemorySpace } from "./space.js";
import { memoryStore } from "./store.js";

/** For `memoryTransport`. */
export interface MemoryTransportOptions {
  /** Where leases, delays and deadlines take their time from. Default: the system's. */
  clock?: Clock | undefined;
  /** The largest message, in bytes. Default 1 MiB, as on NATS. */
  maxPayload?: number | undefined;
}

const isClock = (value: unknown) =>
  typeof (value as Partial<Clock> | null)?.setTimer === "function";

const memoryOptions = z.strictObject({
  clock: z.custom<Clock>(isClock, "expected a clock").default(systemClock),
  maxPayload: z.int().min(4096).default(1_048_576),
});

/** A broker inside this process. Buses that are given the same one share it. */
export function memoryTransport(options?: MemoryTransportOptions): Transport {
  const { clock, maxPayload } = parseOptions(memoryOptions, options, "memoryTransport");
  const exchange = new Exchange();
  const queues = new Map<string, MemoryQueue>();
  const spaces = new Map<string, MemorySpace>();
  return {
    volatile: true,
    connect() {
      const session = new Session(clock, maxPayload);
      return Promise.resolve({
        pubsub: memoryPubSub(exchange, session),
        ...memoryQueues(queues, session),
        store: memoryStore(spaces, session),
        clock,
        maxPayload,
        close() {
          session.close();
          return Promise.resolve();
        },
      });
    },
  };
}
