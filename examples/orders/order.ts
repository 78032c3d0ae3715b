import { z } from "zod";

const text = z.string().trim().min(1).max(200);

export const Order = z.object({
  id: z.union([text, z.int().transform(String)], "expected text or a whole number"),
  card: text,
  city: text,
  country: z
    .string()
    .trim()
    .toUpperCase()
    .regex(/^[A-Z]{2}$/, 'expected two letters, such as "NO"'),
  items: z
    .array(
      z.object({
        sku: text,
        quantity: z.int().min(1).max(100_000),
        /** The price of one. */
        cents: z.int().min(0).max(100_000_000),
      }),
    )
    .min(1)
    .max(500),
});
export type Order = z.output<typeof Order>;

export function totalOf(order: Order): number {
  return order.items.reduce((sum, { quantity, cents }) => sum + quantity * cents, 0);
}

export function unitsOf(order: Order): number {
  return order.items.reduce((sum, { quantity }) => sum + quantity, 0);
}
