/**
 * Runs the shop until Ctrl-C, in memory or on NATS_URL. It places one order itself, and serves
 * /docs, /stats and /health/ready on http://127.0.0.1:3000.
 *
 *   npm run example examples/service/main.ts
 */
import { openSaga } from "longship";
import { createService, defineHooks, runService, withPrefix } from "longship/service";
import { pino } from "pino";
import { checkout } from "./checkout.js";
import { quote } from "./contracts.js";
import shop from "./service.js";
import { address, transport } from "./settings.js";

const firstCustomer = defineHooks({
  async afterStart({ bus, log }) {
    const params = { region: "no" };
    const price = await bus.request(withPrefix("catalogue", quote), { sku: "oar" }, { params });
    log.info(price.data, "Quoted");
    const order = { id: "A-1", email: "buyer@example.com", sku: "oar" } as const;
    await openSaga(bus, checkout.definition).start(order, { id: order.id });
  },
});

const service = createService(shop, { transport, logger: pino(), hooks: [firstCustomer] });
await runService(service, address);
