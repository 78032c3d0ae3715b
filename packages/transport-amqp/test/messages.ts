import { randomUUID } from "node:crypto";
import { UnsupportedError } from "@longship/bus-core";
import { objectOffload, openBucket } from "@longship/objstore";
import { defineSaga, openSaga } from "@longship/saga";
import { expect, it } from "vitest";
import { until } from "./harness.js";

export function messageCases({ open, plainChannel }) {
  async function plainSubscriber(key) {
    const channel = await plainChannel();
    const { queue } = await channel.assertQueue("", { exclusive: true });
    await channel.bindQueue(queue, "longship", key);
    return { channel, listen: (receive) => channel.consume(queue, receive, { noAck: true }) };
  }

  it("exchanges messages with a plain amqplib client, and needs no store for it", async () => {
    const bus = await open({ store: undefined });
    const { channel, listen } = await plainSubscriber("out.#");
    const [theirs, ours] = [[], []];
    await listen((message) => theirs.push(message));
    await bus.subscribe("in.>", (message) => void ours.push(message));
    await bus.publish("out.order", { id: 7 }, { headers: { tenant: "a" } });
    const headers = { tenant: "b", retries: 2, nested: { deep: [true] } };
    channel.publish("longship", "in", Buffer.from("too short for the pattern"));
    channel.publish("longship", "in.order", Buffer.from('{"id":8}'), { headers });
    await until(() => expect([theirs.length, ours.length]).toEqual([1, 1]));
    expect(theirs[0]).toMatchObject({
      fields: { routingKey: "out.order" },
      properties: { contentType: "application/json", headers: { tenant: "a" } },
      content: Buffer.from('{"id":7}'),
    });
    expect(ours[0]).toMatchObject({ subject: "in.order", data: { id: 8 } });
    expect(ours[0].headers).toEqual({ tenant: "b", retries: "2", nested: '{"deep":[true]}' });
  });

  it("asks a plain amqplib client", async () => {
    const bus = await open({ store: undefined });
    const { channel, listen } = await plainSubscriber("double");
    await listen(({ content, properties: { replyTo, correlationId } }) =>
      channel.sendToQueue(replyTo, Buffer.from(String(Number(content) * 2)), { correlationId }),
    );
    expect((await bus.request("double", 21)).data).toBe(42);
  });

  it.each(["direct reply-to", "a queue"])("answers a plain amqplib client by %s", async (way) => {
    const bus = await open({ store: undefined });
    await bus.queueSubscribe("half", "halvers", ({ data }) => data / 2);
    const channel = await plainChannel();
    const own = await channel.assertQueue("", { exclusive: true });
    const replyTo = way === "a queue" ? own.queue : "amq.rabbitmq.reply-to";
    const replies = [];
    await channel.consume(replyTo, (reply) => replies.push(reply), { noAck: true });
    channel.publish("longship", "half", Buffer.from("42"), { replyTo, correlationId: "é.1" });
    await until(() => expect(replies).toHaveLength(1));
    expect(replies[0].content.toString()).toBe("21");
    expect(replies[0].properties.correlationId).toBe("é.1");
  });

  it("takes # for a plain token, and a pattern of the greatest length", async () => {
    const bus = await open({ store: undefined });
    const long = "x".repeat(253);
    const got = [];
    await bus.subscribe("tag.#", ({ subject }) => void got.push(subject));
    await bus.subscribe(`${long}.>`, ({ subject }) => void got.push(subject));
    await expect(bus.request("tag.other")).rejects.toMatchObject({ code: "NO_RESPONDERS" });
    for (const subject of ["tag.a.b", "tag.#", `${long}.y`]) await bus.publish(subject, 1);
    await until(() => expect(got).toEqual(["tag.#", `${long}.y`]));
  });

  it("carries headers that RabbitMQ would route by, or that fit no AMQP table", async () => {
    const bus = await open({ store: undefined });
    const subject = randomUUID();
    const got = [];
    await bus.subscribe(subject, ({ headers, data }) => void got.push({ headers, data }));
    const sent = [{ CC: "a", BCC: "b" }, { ["n".repeat(300)]: "c" }, { wide: "é".repeat(16_000) }];
    for (const headers of sent) await bus.publish(subject, "data", { headers });
    await until(() => expect(got).toEqual(sent.map((headers) => ({ headers, data: "data" }))));
  });

  it("keeps buses with different exchanges apart", async () => {
    const [bus, other] = [await open(), await open({ amqp: { exchange: "other" } })];
    await other.subscribe("apart", () => "answer");
    await expect(bus.request("apart")).rejects.toMatchObject({ code: "NO_RESPONDERS" });
    expect((await other.request("apart")).data).toBe("answer");
  });

  it("says at once which feature needs the missing store", async () => {
    const bus = await open({ store: undefined });
    const setUps = {
      "open a queue": () => bus.queue("mail"),
      "open a topic": () => bus.topic("orders"),
      "open a saga": () => openSaga(bus, defineSaga({ name: "checkout", run: async () => 1 })),
      "open a bucket": () => openBucket(bus, "files"),
      "offload large payloads": () => open({ store: undefined, largePayloads: objectOffload() }),
    };
    for (const [what, setUp] of Object.entries(setUps)) {
      const refusal = Promise.resolve().then(setUp);
      await expect(refusal).rejects.toThrow(UnsupportedError);
      await expect(refusal).rejects.toThrow(RegExp(`^Cannot ${what}: .*postgresStore`));
    }
  });
}
