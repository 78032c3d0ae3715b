import { createBus, type Transport } from "longship";
import { memoryTransport } from "longship/memory";

/** Loads only the driver that the address needs. */
async function transportFor(url: string): Promise<Transport> {
  if (url.startsWith("nats:"))
    return (await import("longship/nats")).natsTransport({ servers: url });
  if (url.startsWith("redis:")) return (await import("longship/redis")).redisTransport({ url });
  if (url.startsWith("amqp:")) return (await import("longship/amqp")).amqpTransport({ url });
  return memoryTransport();
}

export async function connect(address: string) {
  const [url = "", storeUrl] = address.split(" ");
  const transport = await transportFor(url);
  if (storeUrl === undefined) return createBus({ transport });
  const { postgresStore } = await import("longship/postgres");
  return createBus({ transport, store: postgresStore({ url: storeUrl }) });
}
