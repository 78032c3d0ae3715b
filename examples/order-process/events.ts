import { defineEvent } from "longship";
import { z } from "zod";

const order = z.object({ order: z.string() });

/** Types of event on the topic "orders". */
export const placed = defineEvent("order.placed", order.extend({ cents: z.int().min(1) }));
export const paid = defineEvent("order.paid", order.extend({ cents: z.int().min(1) }));
export const packed = defineEvent("order.packed", order);
export const withdrawn = defineEvent("order.withdrawn", order);

/** A topic of its own, for the carrier. */
export const readyToShip = defineEvent("shipping", order);
