import { ClosedError, NoRespondersError, TimeoutError } from "@longship/bus-core";
import { type Packet, packetSize, type Transport } from "@longship/bus-core/transport";
import { expect, it } from "vitest";
import { bytes, freshName, NEVER, numbered, open, texts, until } from "../harness.js";

const packet = (subject: string, body = "") => ({ subject, headers: {}, body: bytes(body) });

/** Every transport that `transport` gives reaches the same broker. */
export function pubsubContract(transport: () => Transport): void {
  it("delivers subject, headers and body to a matching pattern", async () => {
    const [sender, receiver] = [await open(transport()), await open(transport())];
    const root = freshName();
    const got: Packet[] = [];
    await receiver.pubsub.subscribe(`${root}.*`, undefined, (it) => got.push(it));
    const sent = { ...packet(`${root}.é`, "hi"), headers: { "x-lower": "a: b", UPPER: "c" } };
    await sender.pubsub.publish(packet(`${root}.too.deep`));
    await sender.pubsub.publish(sent);
    await until(() => expect(got).toEqual([sent]));
  });

  it("gives each packet to one member of each group, whatever the groups are called", async () => {
    const { pubsub } = await open(transport());
    const subject = freshName();
    const got = new Map<string, Packet[]>(["a b\r\n", "a b", "a"].map((group) => [group, []]));
    const ends = [];
    for (const [group, packets] of [...got, ...got]) {
      ends.push(await pubsub.subscribe(subject, group, (it) => packets.push(it)));
    }
    for (const body of numbered(50)) await pubsub.publish(packet(subject, body));
    await until(() => expect([...got.values()].every(({ length }) => length >= 50)).toBe(true));
    await Promise.all(ends.map((end) => end()));
    for (const packets of got.values()) expect(texts(packets).sort()).toEqual(numbered(50).sort());
  });

  it("delivers nothing once a subscription has ended", async () => {
    const { pubsub } = await open(transport());
    const subject = freshName();
    const [ended, kept]: Packet[][] = [[], []];
    const end = await pubsub.subscribe(subject, undefined, (it) => ended.push(it));
    await pubsub.subscribe(subject, undefined, (it) => kept.push(it));
    await end();
    await pubsub.publish(packet(subject));
    await until(() => expect(kept).toHaveLength(1));
    expect(ended).toEqual([]);
  });

  it("matches each reply to its request", async () => {
    const { pubsub } = await open(transport());
    const subject = freshName();
    await pubsub.subscribe(subject, undefined, ({ replyTo = "", body }) => {
      void pubsub.publish({ subject: replyTo, headers: {}, body });
    });
    const asked = numbered(200).map((body) => pubsub.request(packet(subject, body), 20_000));
    expect(texts(await Promise.all(asked))).toEqual(numbered(200));
  });

  it("tells a missing responder from a silent one", async () => {
    const { pubsub } = await open(transport());
    const subject = freshName();
    await expect(pubsub.request(packet(subject), 20_000)).rejects.toThrow(NoRespondersError);
    await pubsub.subscribe(subject, undefined, () => undefined);
    await expect(pubsub.request(packet(subject), 30)).rejects.toThrow(TimeoutError);
  });

  it("carries a packet of exactly the largest size", async () => {
    const { pubsub, maxPayload } = await open(transport());
    const empty = { ...packet(freshName()), headers: { a: "b" } };
    const sizes: number[] = [];
    await pubsub.subscribe(empty.subject, undefined, (it) => sizes.push(packetSize(it)));
    await pubsub.publish({ ...empty, body: new Uint8Array(maxPayload - packetSize(empty)) });
    await until(() => expect(sizes).toEqual([maxPayload]));
  });

  it("sends what is buffered at closing, and then refuses waiting and new calls", async () => {
    const [sender, receiver] = [await open(transport()), await open(transport())];
    const subject = freshName();
    const got: Packet[] = [];
    await receiver.pubsub.subscribe(subject, undefined, (it) => got.push(it));
    const waiting = sender.pubsub.request(packet(subject), 600_000).catch((error) => error);
    void sender.pubsub.publish(packet(subject));
    await sender.close(NEVER);
    expect(await waiting).toBeInstanceOf(ClosedError);
    await expect(sender.pubsub.publish(packet(subject))).rejects.toThrow(ClosedError);
    await expect(sender.queues.count("any")).rejects.toThrow(ClosedError);
    await expect(sender.store.describe("any")).rejects.toThrow(ClosedError);
    await until(() => expect(got).toHaveLength(2));
  });
}
