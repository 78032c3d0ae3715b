import type { Transport } from "@longship/bus-core/transport";
import { natsServers, type NatsServer, startNats } from "@longship/servers";
import { afterAll, beforeAll, describe } from "vitest";
import { natsTransport } from "../src/index.js";
import { pubsubContract } from "./ports/pubsub.js";
import { queuesContract } from "./ports/queues.js";
import { storeContract } from "./ports/store.js";

for (const { version, available } of await natsServers()) {
  describe.skipIf(!available)(`the ports on NATS ${version}`, () => {
    let server: NatsServer;
    beforeAll(async () => void (server = await startNats({ version })));
    afterAll(() => server.close());
    const transport = (): Transport => natsTransport({ servers: server.url });

    describe("PubSub", () => pubsubContract(transport));
    describe("Queues", () => queuesContract(transport));
    describe("Store", () => storeContract(transport));
  });
}
