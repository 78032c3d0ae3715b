import { natsAvailable, startNats } from "@longship/servers";
import { afterEach, expect, it, onTestFinished, vi } from "vitest";
import { natsTransport } from "../src/index.js";
import { bytes, gather, lease, newQueue, open, texts } from "./harness.js";

const available = await natsAvailable("2.15");
afterEach(() => void vi.restoreAllMocks());

it.skipIf(!available).each([-600_000, 600_000])(
  "leases a delayed item by the server's clock, on a host that is off by %i ms",
  async (skew) => {
    const server = await startNats();
    onTestFinished(() => server.close());
    const transport = natsTransport({ servers: server.url });
    const producer = await open(transport);
    const queue = await newQueue(producer);
    const delayed = (delay) => ({ body: bytes(String(delay)), due: Date.now() + delay });
    await producer.queues.append(queue, [delayed(200), delayed(300_000)]);

    const trueNow = Date.now.bind(Date);
    vi.spyOn(Date, "now").mockImplementation(() => trueNow() + skew);
    const worker = await open(transport);
    expect(texts(await gather(worker, queue, 1))).toEqual(["200"]);
    expect(await lease(worker, queue)).toEqual([]);
  },
);
