/** What the shop and its callers agree on. */
import { defineEvent, defineMessage, defineRequest, defineTask } from "longship";
import { z } from "zod";

export const Order = z.object({
  id: z.string().min(1).max(100).describe("Chosen by the caller. One id is one order."),
  email: z.email(),
  sku: z.enum(["oar", "sail"]),
  quantity: z.int().min(1).max(100).default(1),
});

export const quote = defineRequest("price.{region}.quote", {
  description: "The price of an item, with the region's tax.",
  input: z.object({ sku: Order.shape.sku }),
  output: z.object({ cents: z.int() }),
});

export const priceChanged = defineMessage(
  "price.changed",
  z.object({ sku: Order.shape.sku, cents: z.int().positive() }),
);

export const orderPaid = defineEvent(
  "order.paid",
  z.object({ id: z.string(), email: z.email(), cents: z.int(), at: z.date() }),
);

export const sendMail = defineTask("mail.send", {
  input: z.object({ to: z.email(), text: z.string() }),
});
