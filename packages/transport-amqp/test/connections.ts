import { inspect } from "node:util";
import { BrokerError, ConnectionError } from "@longship/bus-core";
import { freePort, startProxy } from "@longship/servers";
import { expect, it } from "vitest";
import { until } from "./harness.js";

const PASSWORD = "s3cret/@:";

export function connectionCases(servers) {
  const open = (amqp) => servers.open({ amqp, store: undefined });
  const as = (user, password, vhost) =>
    `amqp://${user}:${encodeURIComponent(password)}@127.0.0.1:${servers.rabbit.port}/${vhost}`;
  const addUser = (user, allowed) =>
    servers.rabbit.evaluate(`
      rabbit_vhost:add(<<"${user}">>, <<"test">>),
      rabbit_auth_backend_internal:add_user(<<"${user}">>, <<"${PASSWORD}">>, <<"test">>),
      rabbit_auth_backend_internal:set_permissions(<<"${user}">>, <<"${user}">>,
        ${allowed.map((names) => `<<"${names.replaceAll("\\", "\\\\")}">>`).join()}, <<"test">>)`);
  const refusalOf = async (opening, type) => {
    const refusal = await opening.catch((error) => error);
    expect(refusal).toBeInstanceOf(type);
    expect(inspect(refusal, { depth: null })).not.toContain("s3cret");
    return refusal.message;
  };

  it("goes over TLS, and only to a server that it trusts", async () => {
    const url = `amqps://localhost:${servers.tlsPort}`;
    const bus = await open({ url, tls: { ca: servers.pem.cert } });
    await bus.subscribe("secure", () => "answer");
    expect((await bus.request("secure")).data).toBe("answer");
    expect(await refusalOf(open({ url }), ConnectionError)).toMatch(/certificate.*`tls`/);
  });

  it("uses the vhost, heartbeat and name of its URL, with the documented permissions", async () => {
    const names = "^(longship|LS_|amq\\.default$)";
    await addUser("shop", [names, names, names]);
    const url = `${as("shop", PASSWORD, "shop")}?heartbeat=7&name=till`;
    const bus = await servers.open({ amqp: { url } });
    await bus.queueSubscribe("ask", "group", () => "answer");
    await bus.queue("jobs", { maxLength: 5 }).work(() => "output");
    expect((await bus.request("ask")).data).toBe("answer");
    const queue = bus.queue("jobs", { maxLength: 5 });
    expect(await queue.call("input", { priority: "high" })).toBe("output");
    const seen = await servers.rabbit.evaluate(`
      lists:sort([{Heartbeat, element(3, lists:keyfind(<<"connection_name">>, 1, Properties))}
        || [{_, <<"shop">>}, {_, Heartbeat}, {_, Properties}]
        <- rabbit_networking:connection_info_all([vhost, timeout, client_properties])])`);
    expect(seen).toBe('[{7,<<"till (consuming)">>},{7,<<"till (publishing)">>}]');
    expect(bus.errors).toEqual([]);
  });

  it("names a wrong password, a wrong vhost and a missing permission", async () => {
    await addUser("reader", ["^$", "^$", ".*"]);
    const refused = (type, ...parts) => refusalOf(open({ url: as(...parts) }), type);
    expect(await refused(ConnectionError, "reader", `${PASSWORD}!`, "reader")).toMatch(/password/);
    expect(await refused(ConnectionError, "reader", PASSWORD, "other")).toMatch(/vhost "other"/);
    expect(await refused(BrokerError, "reader", PASSWORD, "reader")).toMatch(/refused for user/);
  });

  it("reports once that its password has changed, and connects when that is back", async () => {
    await addUser("rotated", [".*", ".*", ".*"]);
    const bus = await open({ url: as("rotated", PASSWORD, "rotated") });
    const change = (to) =>
      `rabbit_auth_backend_internal:change_password(<<"rotated">>, <<"${to}">>, <<"test">>)`;
    await servers.rabbit.evaluate(
      `${change("other")}, rabbit_networking:close_all_user_connections(<<"rotated">>, "test")`,
    );
    await until(() => expect(bus.errors).not.toEqual([]));
    await servers.rabbit.evaluate(change(PASSWORD));
    await until(() => expect(bus.connected).toBe(true));
    expect(bus.errors.map(String)).toEqual([expect.stringContaining("password")]);
  });

  it("passes over a node that is down, and moves to the next when its own goes", async () => {
    await using first = await startProxy(servers.rabbit.port);
    const ports = [await freePort(), first.port, servers.rabbit.port];
    const bus = await open({ url: ports.map((port) => `amqp://127.0.0.1:${port}`) });
    await bus.subscribe("plain", () => "plain");
    await bus.queueSubscribe("grouped", "group", () => "grouped");
    expect(first.connections).toBe(2);
    const back = new Promise((resolve) => bus.once("reconnect", resolve));
    first.cut();
    await back;
    for (const subject of ["plain", "grouped"]) {
      await until(async () =>
        expect((await bus.request(subject, 1, { timeout: "2s" })).data).toBe(subject),
      );
    }
  });

  it("replaces a connection that is half open", async () => {
    await using proxy = await startProxy(servers.rabbit.port);
    const bus = await open({ url: `amqp://127.0.0.1:${proxy.port}`, pingInterval: "1s" });
    await bus.subscribe("stranded", () => "answer");
    const back = new Promise((resolve) => bus.once("reconnect", resolve));
    proxy.strand();
    await back;
    await until(async () => expect((await bus.request("stranded")).data).toBe("answer"));
  });

  it("makes its exchange again after that was deleted", async () => {
    const bus = await open({ exchange: "doomed" });
    await bus.subscribe("ask", () => "answer");
    await (await servers.plainChannel()).deleteExchange("doomed");
    await until(async () => expect((await bus.request("ask")).data).toBe("answer"));
  });
}
