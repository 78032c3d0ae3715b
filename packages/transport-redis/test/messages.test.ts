import { NoRespondersError } from "@longship/bus-core";
import { startProxy, startRedis, startRedisCluster } from "@longship/servers";
import { Redis } from "ioredis";
import { expect, it, onTestFinished } from "vitest";
import { redisTransport } from "../src/index.js";
import { describeRedis, openBus, own, range, until } from "./harness.js";

const ROUTES = "longship:{bus}:1:routes";

describeRedis("messages on Redis", () => {
  it.each([
    ["one server", startRedis],
    ["a cluster", startRedisCluster],
  ])("pass over a group member that died without leaving, on %s", async (_, start) => {
    const broker = await own(start());
    const nodes = broker.nodes ?? [broker];

    // Its user is deleted, so that it cannot come back.
    const die = (user: string) =>
      Promise.all(nodes.map((it) => it.command("ACL", "DELUSER", user)));
    for (const user of ["first", "second"]) {
      const rules = ["on", ">pw", "~*", "&*", "+@all"];
      await Promise.all(nodes.map((node) => node.command("ACL", "SETUSER", user, ...rules)));
      const options = { username: user, password: "pw" };
      const member = await openBus(redisTransport({ url: broker.url, options }));
      await member.queueSubscribe("price.*", "pool", () => user);
    }
    const bus = await openBus(redisTransport({ url: broker.url }));
    await die("first");
    const replies = await Promise.all(range(50).map(() => bus.request("price.quote")));
    expect(new Set(replies.map(({ data }) => data))).toEqual(new Set(["second"]));
    await die("second");
    await expect(bus.request("price.quote")).rejects.toThrow(NoRespondersError);
  });

  it("find no responder in a pattern that only a glob would match", async () => {
    const bus = await openBus(redisTransport({ url: (await own(startRedis())).url }));
    for (const pattern of ["a.*", "x.*.x.>", "[b]?.%1"])
      await bus.subscribe(pattern, () => pattern);
    for (const subject of ["a.b.c", "x.b.x", "x.b.y.z", "bc.%1"]) {
      await expect(bus.request(subject)).rejects.toThrow(NoRespondersError);
    }
    expect((await bus.request("x.%1.x.y.z")).data).toBe("x.*.x.>");
    expect((await bus.request("[b]?.%1")).data).toBe("[b]?.%1");
  });

  it("reach a native subscriber with their subject and bare body", async () => {
    const { url } = await own(startRedis());
    const native = new Redis(url);
    onTestFinished(() => native.disconnect());
    const seen = [];
    await native.on("pmessage", (_, ...message) => seen.push(message)).psubscribe("*");
    const bus = await openBus(redisTransport({ url }));
    await bus.publish("order.placed", { id: 7 }, { headers: { tenant: "a" } });
    await until(() => expect(seen).toEqual([["order.placed", '{"id":7}']]));
  });

  it("are not stopped by a stranger's bytes on the inbox", async () => {
    const server = await own(startRedis());
    const bus = await openBus(redisTransport({ url: server.url }));
    const got = [];
    await bus.subscribe("n", ({ data }) => void got.push(data));
    const [inbox] = await server.command("PUBSUB", "SHARDCHANNELS");
    for (const junk of ["", "1 {\n", "1 [7]\n", '1 ["n",null]\n']) {
      expect(await server.command("SPUBLISH", inbox, junk)).toBe(1);
    }
    await bus.publish("n", "real");
    await until(() => expect(got).toEqual(["real"]));
  });

  it("reach their subscribers again after a FLUSHALL", async () => {
    const server = await own(startRedis());
    const bus = await openBus(redisTransport({ url: server.url, pingInterval: 500 }));
    await bus.subscribe("a", () => "a");
    await bus.subscribe("b.>", () => "b");
    await server.command("FLUSHALL");
    await until(async () => expect((await bus.request("b.c")).data).toBe("b"));
  });

  it("leave no growing list of dead subscribers behind", async () => {
    const server = await own(startRedis());
    for (const n of range(60)) {
      const proxy = await startProxy(server.port);
      const bus = await openBus(redisTransport({ url: `redis://127.0.0.1:${proxy.port}` }));
      await bus.subscribe(`never.published.${n}.*`, () => undefined);
      proxy.cut();
      await bus.close({ grace: 0 });
      await proxy.close();
    }
    expect(await server.command("HLEN", ROUTES)).toBeLessThan(10);
  });
});
