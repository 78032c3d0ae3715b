import { createBus, type Transport } from "longship";
import { memoryTransport } from "longship/memory";

/** Loads only the driver that the address needs. */
async function transportFor(url: string): Promise<Transport> {
  if (url.startsWith("nats:"))
    return (await import("longship/nats")).natsTransport({ servers: url });
  if (url.startsWith("redis:")) return (await import("longship/redis")).redisTransport({ url });
  return memoryTransport();
}

export const connect = async (url: string) => createBus({ transport: await transportFor(url) });
