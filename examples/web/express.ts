/**
 * The shop leads: Express listens once its routes work, and is the first to stop at a signal.
 *
 *   npm run example examples/web/express.ts
 *   curl 127.0.0.1:3000/orders --json '{"id":"A-1","email":"buyer@example.com","sku":"oar"}'
 *   curl 127.0.0.1:3000/orders/A-1
 */
import { createServer } from "node:http";
import express from "express";
import {
  createService,
  runService,
  serveHttp,
  serviceHandler,
  toNodeHandler,
} from "longship/service";
import { checkout } from "../service/checkout.js";
import { Order } from "../service/contracts.js";
import definition from "../service/service.js";
import { address, transport } from "../service/settings.js";
import { outcomeOf } from "./outcome.js";

const app = express();
const shop = createService(definition, {
  transport,
  hooks: [serveHttp(createServer(app), address)],
});

app.use("/ops", toNodeHandler(serviceHandler(shop)));

app.post("/orders", express.json(), async (request, response) => {
  const { data: order, error } = Order.safeParse(request.body);
  if (error) return response.status(400).json({ issues: error.issues });
  const { id } = await shop.saga(checkout).start(order, { id: order.id });
  return response.status(202).json({ id });
});

app.get("/orders/:id", async (request, response) => {
  const { status, body } = await outcomeOf(shop.saga(checkout).get(request.params.id));
  response.status(status).json(body);
});

await runService(shop);
