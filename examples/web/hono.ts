/**
 * The shop leads, as with Express. Hono takes the fetch-style handler as it is.
 *
 *   npm run example examples/web/hono.ts
 *   curl 127.0.0.1:3000/orders --json '{"id":"A-1","email":"buyer@example.com","sku":"oar"}'
 *   curl 127.0.0.1:3000/orders/A-1
 */
import { createServer } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { Hono } from "hono";
import { mount } from "hono/mount";
import { createService, runService, serveHttp, serviceHandler } from "longship/service";
import { checkout } from "../service/checkout.js";
import { Order } from "../service/contracts.js";
import definition from "../service/service.js";
import { address, transport } from "../service/settings.js";
import { outcomeOf } from "./outcome.js";

const app = new Hono();
const listener = getRequestListener(app.fetch);
const server = createServer((request, response) => void listener(request, response));
const shop = createService(definition, { transport, hooks: [serveHttp(server, address)] });

app.all("/ops/*", mount(serviceHandler(shop)));

app.post("/orders", async (c) => {
  const { data: order, error } = Order.safeParse(await c.req.json().catch(() => undefined));
  if (error) return c.json({ issues: error.issues }, 400);
  const { id } = await shop.saga(checkout).start(order, { id: order.id });
  return c.json({ id }, 202);
});

app.get("/orders/:id", async (c) => {
  const { status, body } = await outcomeOf(shop.saga(checkout).get(c.req.param("id")));
  return c.json(body, status);
});

await runService(shop);
