/** Connections for the outbox and inbox. pg takes no signal, so an abort ends the connection. */
import { whenAborted } from "@longship/bus-core/transport";
import type { Pool, PoolClient } from "pg";
import { z } from "zod";
import { schemaName } from "../migrations/quote.js";
import { hangUp } from "./pools.js";

export interface PoolOptions {
  /** Your own pool. Longship never ends it. */
  pool: Pool;
  /** Where Longship's tables are. Default `"longship"`. */
  schema?: string | undefined;
  /** False refuses a schema that is behind, in place of migrating it. Default true. */
  migrate?: boolean | undefined;
}

export const poolOptions = z.strictObject({
  pool: z.custom<Pool>(
    (pool) => typeof (pool as Partial<Pool> | null)?.totalCount === "number",
    "expected a Pool of pg",
  ),
  schema: schemaName,
  migrate: z.boolean().default(true),
});

/**
 * Lends `work` a connection until it ends, `signal` aborts or the connection breaks. After any
 * failure the connection is ended, so that none goes back to the pool inside a transaction.
 */
export function borrow<T>(
  pool: Pool,
  signal: AbortSignal,
  work: (client: PoolClient) => Promise<T>,
): Promise<T> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    let held: PoolClient | undefined;
    const release = (broken: boolean) => {
      forget();
      // A broken one keeps its listener: a later error event would otherwise end the process.
      if (!broken) held?.off("error", fail);
      held?.release(broken);
      if (held && broken) hangUp(held);
      held = undefined;
    };
    const fail = (error: unknown) => {
      release(true);
      reject(error);
    };
    const forget = whenAborted(signal, () => fail(signal.reason));
    const use = async (client: PoolClient) => {
      if (signal.aborted) return client.release();
      held = client.on("error", fail);
      resolve(await work(client));
      release(false);
    };
    pool.connect().then(use).catch(fail);
  });
}
