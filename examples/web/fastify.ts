/**
 * Fastify leads: the shop starts and stops in its hooks, and writes to its logger.
 *
 *   npm run example examples/web/fastify.ts
 *   curl 127.0.0.1:3000/orders --json '{"id":"A-1","email":"buyer@example.com","sku":"oar"}'
 *   curl 127.0.0.1:3000/orders/A-1
 */
import Fastify from "fastify";
import { createService, serviceHandler } from "longship/service";
import { checkout } from "../service/checkout.js";
import { Order } from "../service/contracts.js";
import definition from "../service/service.js";
import { address, transport } from "../service/settings.js";
import { outcomeOf } from "./outcome.js";

const app = Fastify({ logger: true });
const shop = createService(definition, { transport, logger: app.log });
const ops = serviceHandler(shop, { basePath: "/ops" });

app.addHook("onReady", async () => void (await shop.start()));
// Fastify runs this once its requests have been answered.
app.addHook("onClose", () => shop.stop());

app.get("/ops/*", ({ url, method }) => ops(new Request(`http://shop${url}`, { method })));

app.post("/orders", async (request, reply) => {
  const { data: order, error } = Order.safeParse(request.body);
  if (error) return reply.code(400).send({ issues: error.issues });
  const { id } = await shop.saga(checkout).start(order, { id: order.id });
  return reply.code(202).send({ id });
});

app.get<{ Params: { id: string } }>("/orders/:id", async (request, reply) => {
  const { status, body } = await outcomeOf(shop.saga(checkout).get(request.params.id));
  return reply.code(status).send(body);
});

for (const signal of ["SIGTERM", "SIGINT"]) process.once(signal, () => void app.close());
await app.listen(address);
