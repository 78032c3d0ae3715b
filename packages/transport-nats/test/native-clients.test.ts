import { createBus, type Message } from "@longship/bus-core";
import { headers, type Msg } from "nats";
import { expect, it, onTestFinished } from "vitest";
import { natsTransport } from "../src/index.js";
import { until } from "./harness.js";
import { onEachVersion, plainClient } from "./servers.js";

onEachVersion("a plain nats client", ({ serve }) => {
  async function start() {
    const server = await serve();
    const bus = await createBus({ transport: natsTransport({ servers: server.url }) });
    onTestFinished(() => bus.close());
    return { bus, client: await plainClient(server) };
  }

  it("gets the bus's messages as plain JSON with plain headers", async () => {
    const { bus, client } = await start();
    const got: Msg[] = [];
    client.subscribe("order.*", { callback: (_, message) => got.push(message) });
    await client.flush();
    await bus.publish("order.placed", { id: 7 }, { headers: { tenant: "a" } });
    await until(() => expect(got).toHaveLength(1));
    const [{ subject, headers: sent }] = got;
    expect([subject, got[0].string(), sent?.get("tenant")]).toEqual([
      "order.placed",
      '{"id":7}',
      "a",
    ]);
  });

  it("sends messages to the bus", async () => {
    const { bus, client } = await start();
    const got: Message[] = [];
    await bus.subscribe("order.*", (message) => void got.push(message));
    const sent = headers();
    sent.append("tenant", "a");
    sent.append("tenant", "b");
    client.publish("order.placed", '{"id":7}', { headers: sent });
    await until(() =>
      expect(got).toMatchObject([
        { subject: "order.placed", data: { id: 7 }, headers: { tenant: "a, b" } },
      ]),
    );
  });

  it("answers the bus's requests", async () => {
    const { bus, client } = await start();
    client.subscribe("double", {
      callback: (_, message) => message.respond(String(message.json<number>() * 2)),
    });
    await client.flush();
    expect((await bus.request("double", 21)).data).toBe(42);
  });

  it("gets answers from the bus", async () => {
    const { bus, client } = await start();
    await bus.queueSubscribe("double", "doublers", ({ data }) => Number(data) * 2);
    expect((await client.request("double", "21", { timeout: 20_000 })).json()).toBe(42);
  });
});
