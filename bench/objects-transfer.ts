/** One transfer by one client, in a process of its own so that its peak memory is its own. */
import { createReadStream, createWriteStream } from "node:fs";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";

export interface Transfer {
  readonly client: keyof typeof clients;
  readonly direction: "put" | "get";
  readonly servers: string;
  readonly bucket: string;
  readonly path: string;
}

export interface Measured {
  readonly seconds: number;
  readonly cpuSeconds: number;
  readonly peakBytes: number;
}

const OBJECT = "file";

/** Each loads only its own library, and leaves every setting at its default. */
const clients = {
  async longship({ servers, bucket, path }: Omit<Transfer, "client">) {
    const { createBus, openBucket } = await import("longship");
    const { natsTransport } = await import("longship/nats");
    const bus = await createBus({ transport: natsTransport({ servers }) });
    const files = await openBucket(bus, bucket);
    return {
      put: () => files.putFile(OBJECT, path),
      get: () => files.getFile(OBJECT, path),
      close: () => bus.close(),
    };
  },

  async nats({ servers, bucket, path }: Omit<Transfer, "client">) {
    const { connect } = await import("nats");
    const connection = await connect({ servers });
    const files = await connection.jetstream().views.os(bucket);
    return {
      put: () => files.put({ name: OBJECT }, Readable.toWeb(createReadStream(path))),
      async get() {
        const found = await files.get(OBJECT);
        if (!found) throw new Error("The object is missing.");
        await pipeline(found.data, createWriteStream(path));
        const error = await found.error;
        if (error) throw error;
      },
      close: () => connection.close(),
    };
  },
};

const transfer = JSON.parse(process.argv[2] ?? "") as Transfer;
const client = await clients[transfer.client](transfer);
const [started, cpuBefore] = [performance.now(), process.cpuUsage()];
await client[transfer.direction]();
const { user, system } = process.cpuUsage(cpuBefore);
const measured: Measured = {
  seconds: (performance.now() - started) / 1000,
  cpuSeconds: (user + system) / 1e6,
  peakBytes: process.resourceUsage().maxRSS * 1024,
};
await client.close();
console.log(JSON.stringify(measured));
