import { createReadStream } from "node:fs";
import { BadLine, jsonValues } from "@longship/cli/json-file";
import { z } from "zod";
import { Order } from "./order.js";

const MOST_PROBLEMS = 10;
const EXAMPLE =
  '{"id":"A-1","card":"4242","city":"Oslo","country":"NO","items":[{"sku":"oar","quantity":2,"cents":4900}]}';

/** Every order of a file, or an error that names the bad lines. */
export async function readOrders(path: string): Promise<Order[]> {
  const orders: Order[] = [];
  const lineOf = new Map<string, number>();
  const problems: BadLine[] = [];
  try {
    for await (const { line, value } of valuesOf(path)) {
      const { data: order, error } = Order.safeParse(value);
      const earlier = order && lineOf.get(order.id);
      if (!order) problems.push(new BadLine(line, describe(error)));
      else if (earlier) problems.push(new BadLine(line, `id: line ${earlier} has the same one`));
      else {
        orders.push(order);
        lineOf.set(order.id, line);
      }
      if (problems.length === MOST_PROBLEMS) break;
    }
  } catch (cause) {
    if (cause instanceof BadLine) problems.push(cause);
    else throw new Error(`Cannot read ${path}: ${(cause as Error).message}`, { cause });
  }
  if (problems.length === 0 && orders.length > 0) return orders;
  const lines = problems.map(({ message }) => `${path}, ${message}`);
  const found = lines.length > 0 ? lines.join("\n") : `${path} holds no orders.`;
  throw new Error(`${found}\nEach line is one order, such as:\n${EXAMPLE}`);
}

/** The same reader as that of `longship queue push --file`. */
async function* valuesOf(path: string) {
  for await (const values of jsonValues(createReadStream(path))) yield* values;
}

function describe({ issues }: z.ZodError): string {
  return issues
    .slice(0, 5)
    .map(({ path, message }) => [z.core.toDotPath(path), message].filter(Boolean).join(": "))
    .join("; ");
}
