import { Agent, request } from "node:http";
import { json } from "node:stream/consumers";
import { natsAvailable, startNats } from "@longship/servers";
import { createBus, openSaga } from "longship";
import { natsTransport } from "longship/nats";
import { expect, test } from "vitest";
import { checkout } from "../service/checkout.js";
import { startApp, until } from "./start-app.js";

const available = await natsAvailable();
const order = (id, more = {}) => ({ id, email: "buyer@example.com", sku: "oar", ...more });

function send(url, body?, agent?) {
  const options = body ? { method: "POST", headers: { "content-type": "application/json" } } : {};
  return new Promise((resolve, reject) => {
    const answer = (response) =>
      json(response).then((body) => resolve({ status: response.statusCode, body }), reject);
    request(url, { ...options, agent }, answer)
      .on("error", reject)
      .end(body && JSON.stringify(body));
  });
}

test.each([
  ["fastify", { code: 0, signal: null }],
  ["express", { code: 0, signal: null }],
  ["hono", { code: 0, signal: null }],
  // Nest raises the signal again once its hooks have run.
  ["nest", { code: null, signal: "SIGTERM" }],
])(
  "%s starts sagas from a route, serves health and docs, and stops the shop",
  async (name, end) => {
    const app = await startApp(`examples/web/${name}.ts`);
    const orders = `${app.url}/orders`;

    expect(await send(orders, order("A-1"))).toEqual({ status: 202, body: { id: "A-1" } });
    await send(orders, order("A-1"));
    expect(await send(`${orders}/A-1`)).toEqual({
      status: 200,
      body: { order: { id: "A-1", cents: 4900 } },
    });
    await send(orders, order("A-2", { sku: "sail", quantity: 9 }));
    expect(await send(`${orders}/A-2`)).toEqual({
      status: 409,
      body: { error: expect.stringContaining("card declined") },
    });
    expect(await send(orders, order("A-3", { sku: "mast" }))).toMatchObject({
      status: 400,
      body: { issues: [{ path: ["sku"] }] },
    });
    expect((await send(`${orders}/A-3`)).status).toBe(404);

    expect((await send(`${app.url}/ops/asyncapi.json`)).body.info.title).toBe("shop");
    const page = await fetch(`${app.url}/ops/docs`);
    expect(page.headers.get("content-type")).toBe("text/html; charset=utf-8");
    expect(await page.text()).toContain("catalogue.price.{region}.quote");

    expect(await app.terminate()).toEqual({ ...end, stderr: "" });
    expect(app.logged("Charged")).toMatchObject([{ order: "A-1" }]);
    expect(app.logged("Released")).toMatchObject([{ order: "A-2" }]);
    expect(app.logged("Stopped")).toHaveLength(1);
  },
);

test.skipIf(!available)(
  "SIGTERM under load cuts off no request and loses no order",
  { timeout: 180_000 },
  async () => {
    await using nats = await startNats();
    const start = () => startApp("examples/web/express.ts", { env: { NATS_URL: nats.url } });
    const first = await start();
    const accepted = [];
    const answered = [];
    const endings = [];
    let sent = 0;

    // Each client keeps its connection busy until it is turned away. Half wait for their sagas.
    async function client(_, index) {
      const agent = new Agent({ keepAlive: true });
      try {
        for (;;) {
          const id = `order-${sent++}`;
          expect((await send(`${first.url}/orders`, order(id), agent)).status).toBe(202);
          accepted.push(id);
          if (index % 2) answered.push(await send(`${first.url}/orders/${id}`, undefined, agent));
        }
      } catch (error) {
        endings.push(error.code ?? error);
      }
    }
    const clients = Array.from({ length: 16 }, client);
    await until(() => expect(answered.length).toBeGreaterThan(30));
    expect(await first.terminate()).toEqual({ code: 0, signal: null, stderr: "" });
    await Promise.all(clients);

    // A connection that was idle may be closed just as its client uses it again. The comparison with
    // the broker's runs, below, shows that the app had begun no such request.
    expect(
      endings.filter((code) => !["ECONNREFUSED", "ECONNRESET", "EPIPE"].includes(code)),
    ).toEqual([]);
    expect(answered.filter(({ status }) => status !== 200)).toEqual([]);

    const second = await start();
    const logged = (message) => [...first.logged(message), ...second.logged(message)];
    await until(() => expect(logged("Mailed").length).toBeGreaterThanOrEqual(accepted.length));
    await using bus = await createBus({ transport: natsTransport({ servers: nats.url }) });
    const runs = [];
    await until(async () => {
      runs.length = 0;
      for await (const { id, status } of openSaga(bus, checkout.definition).list()) {
        runs.push(`${id} ${status}`);
      }
      expect(runs.filter((run) => !run.endsWith(" completed"))).toEqual([]);
      expect(runs.length).toBeGreaterThanOrEqual(accepted.length);
    });
    expect(runs.sort()).toEqual(accepted.map((id) => `${id} completed`).sort());
    expect(await second.terminate()).toEqual({ code: 0, signal: null, stderr: "" });

    accepted.sort();
    expect(
      logged("Reserved")
        .map((line) => line.order)
        .sort(),
    ).toEqual(accepted);
    expect(
      logged("Charged")
        .map((line) => line.order)
        .sort(),
    ).toEqual(accepted);
    expect(
      logged("Mailed")
        .map(({ text }) => /order-\d+/.exec(text)[0])
        .sort(),
    ).toEqual(accepted);
  },
);
