import { once } from "node:events";
import { Agent, createServer, request } from "node:http";
import { text } from "node:stream/consumers";
import { onTask, serveHttp, serviceHandler, toNodeHandler } from "@longship/service";
import { describe, expect, onTestFinished, test } from "vitest";
import { gate, prepare, start, until } from "./harness.js";

const loopback = { port: 0, host: "127.0.0.1" };
const urlOf = (server) => `http://127.0.0.1:${server.address().port}`;

function send(url, options = {}) {
  return once(request(url, options).end(), "response").then(async ([response]) => ({
    status: response.statusCode,
    connection: response.headers.connection,
    body: await text(response),
  }));
}

describe("serviceHandler", () => {
  const asking = (handler) => (path, init?) => handler(new Request(`http://shop${path}`, init));

  test("liveness and readiness follow the service from before its start until after its stop", async () => {
    const { service } = await prepare({});
    const ask = asking(serviceHandler(service));
    const probe = async () => [
      (await ask("/health/live")).status,
      (await ask("/health/ready")).status,
    ];
    expect(await probe()).toEqual([200, 503]);
    await service.start();
    expect(await probe()).toEqual([200, 200]);
    await service.stop();
    expect(await probe()).toEqual([503, 503]);
  });

  test("it answers its own paths under its base, to GET and HEAD alone", async () => {
    const { service } = await prepare({ routes: [onTask("work", { handle: () => 1 })] });
    const ask = asking(serviceHandler(service, { basePath: "/ops/" }));
    expect(await (await ask("/ops/stats/?a=1")).json()).toMatchObject({
      routes: [{ name: "work" }],
    });
    expect(await (await ask("/ops/asyncapi.yaml")).text()).toMatch(/^asyncapi: "?3\.0\.0/);
    const head = await ask("/ops/docs", { method: "HEAD" });
    expect([head.status, head.body]).toEqual([200, null]);
    const post = await ask("/ops/stats", { method: "POST" });
    expect([post.status, post.headers.get("allow")]).toEqual([405, "GET, HEAD"]);
    for (const path of ["/stats", "/ops", "/opsx/stats"])
      expect((await ask(path)).status).toBe(404);
  });

  test("statistics and docs can be left out", async () => {
    const ask = asking(serviceHandler((await prepare({})).service, { stats: false, docs: false }));
    for (const path of ["/stats", "/docs", "/asyncapi.json", "/asyncapi.yaml"]) {
      expect((await ask(path)).status).toBe(404);
    }
  });
});

describe("toNodeHandler", () => {
  async function serve(listener) {
    const server = createServer(listener);
    await once(server.listen(loopback), "listening");
    onTestFinished(() => server.close().closeAllConnections());
    return urlOf(server);
  }

  test("it carries the URL, headers and bodies both ways", async () => {
    async function echo(request) {
      const headers = [
        ["set-cookie", "a=1"],
        ["set-cookie", "b=2"],
      ];
      const seen = [request.method, request.url, request.headers.get("x-a"), await request.text()];
      return Response.json(seen, { status: 201, headers });
    }
    const url = await serve(toNodeHandler(echo));
    const body = "ø".repeat(100_000);
    const response = await fetch(`${url}//a?b`, { method: "PUT", headers: { "x-a": "1" }, body });
    expect([response.status, response.headers.getSetCookie()]).toEqual([201, ["a=1", "b=2"]]);
    expect(await response.json()).toEqual(["PUT", `${url}//a?b`, "1", body]);
  });

  test("a request that it passes on keeps its body", async () => {
    const ours = toNodeHandler(serviceHandler((await prepare({})).service));
    const url = await serve((request, response) =>
      ours(request, response, () => request.pipe(response)),
    );
    expect(await (await fetch(`${url}/orders`, { method: "POST", body: "oar" })).text()).toBe(
      "oar",
    );
  });

  test("a request that is no Request gets 400, and a handler that throws gives 500", async () => {
    const url = await serve(toNodeHandler(() => Promise.reject(new Error("secret"))));
    expect((await send(url, { method: "TRACE" })).status).toBe(400);
    expect((await send(url, { headers: { host: "a b" } })).status).toBe(400);
    expect(await send(url)).toMatchObject({ status: 500, body: "" });
  });
});

describe("serveHttp", () => {
  test("a request under way at a stop still has the routes, and is its connection's last", async () => {
    const [arrived, proceed] = [gate(), gate()];
    const server = createServer(async (_, response) => {
      arrived.open();
      await proceed.opened;
      response.end(await service.bus.queue("work").call(1));
    });
    const { service } = await start(
      { routes: [onTask("work", { handle: () => "done" })] },
      { hooks: [serveHttp(server, loopback)] },
    );
    const url = urlOf(server);
    const answer = send(url, { agent: new Agent({ keepAlive: true }) });
    await arrived.opened;
    const stopping = service.stop();
    await until(() => expect(server.listening).toBe(false));
    await expect(send(url)).rejects.toMatchObject({ code: "ECONNREFUSED" });
    proceed.open();
    expect(await answer).toEqual({ status: 200, connection: "close", body: "done" });
    await stopping;
  });

  test("a request that outlasts the grace time is cut off, and the stop says so", async () => {
    const server = createServer(() => undefined);
    const { service } = await start({}, { hooks: [serveHttp(server, loopback)] });
    const cut = expect(send(urlOf(server))).rejects.toMatchObject({ code: "ECONNRESET" });
    await once(server, "request");
    await expect(service.stop({ grace: 20 })).rejects.toThrow("grace time is over");
    await cut;
  });

  test("a port that is taken fails the start", async () => {
    const first = createServer();
    await start({}, { hooks: [serveHttp(first, loopback)] });
    const hooks = [serveHttp(createServer(), { ...loopback, port: first.address().port })];
    await expect(start({}, { hooks })).rejects.toMatchObject({ code: "EADDRINUSE" });
  });
});
