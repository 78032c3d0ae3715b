/** The shop as a definition. Importing it connects to nothing. */
import {
  defineRouter,
  defineService,
  onEvent,
  onMessage,
  onRequest,
  onTask,
} from "longship/service";
import { checkout } from "./checkout.js";
import { orderPaid, priceChanged, quote, sendMail } from "./contracts.js";
import { drafts, prices } from "./dependencies.js";

const catalogue = defineRouter({
  prefix: "catalogue",
  routes: [
    onRequest(quote, {
      use: { prices },
      handle: ({ data, params }, { prices }) => ({
        cents: Math.round(prices[data.sku] * (params.region === "no" ? 1.25 : 1)),
      }),
    }),
    onMessage(priceChanged, {
      description: "Every process updates its own price list.",
      use: { prices },
      handle({ data }, { prices }) {
        prices[data.sku] = data.cents;
      },
    }),
  ],
});

const receipts = defineRouter({
  routes: [
    onEvent(orderPaid, {
      group: "receipts",
      concurrency: 10,
      forward: [sendMail],
      handle: ({ data }) => ({ to: data.email, text: `Order ${data.id}: ${data.cents} cents` }),
    }),
    onTask(sendMail, {
      use: { drafts },
      concurrency: 10,
      attempts: 10,
      handle: ({ data }, { drafts }) => void drafts.add(data.to, data.text),
    }),
  ],
});

export default defineService({
  name: "shop",
  version: "1.0.0",
  description: "Quotes prices, takes orders and mails receipts.",
  routes: [catalogue, checkout, receipts],
});
