/** One delivery's transaction: its record, the handler's writes and its output, all or none. */
import { ValidationError } from "@longship/bus-core";
import { type Delivery, toToken } from "@longship/bus-core/internal";
import type { PoolClient } from "pg";
import { decodeOutput, encodeOutput } from "./output.js";
import type { InboxRecords } from "./records.js";

type Ending = { output: unknown } | { error: unknown };

/** It rejects only if the transaction could not be ended, so the connection is otherwise clean. */
export async function transact(
  client: PoolClient,
  records: InboxRecords,
  delivery: Delivery,
  work: (client: PoolClient) => unknown,
): Promise<Ending> {
  const key = [delivery.scope.name, toToken(delivery.task.id)] as const;
  const rollBack = (ending: Ending) => client.query("ROLLBACK").then(() => ending);
  let output: unknown;
  await client.query("BEGIN");
  try {
    const earlier = await records.take(client, key);
    if (earlier) return await rollBack({ output: decodeOutput(delivery, earlier.output) });
    output = await work(client);
    // The handler has nacked, failed or snoozed its task, and a record would skip the next attempt.
    if (delivery.settling && !delivery.acked) return await rollBack({ output });
    const encoded = await encodeOutput(delivery, output);
    if (encoded) await records.keepOutput(client, key, encoded);
  } catch (error) {
    return rollBack({ error });
  }
  if ((await client.query("COMMIT")).command === "COMMIT") return { output };
  const message = `Nothing was committed for ${delivery.label}: a statement failed, and the handler went on. Let the error pass, or use a savepoint.`;
  return { error: new ValidationError(message) };
}
