import type { StoreProvider } from "@longship/bus-core/transport";
import { Database } from "../client/database.js";
import { borrowPool, ownPool } from "../client/pools.js";
import { keepSweeping } from "../client/sweeper.js";
import { PostgresShelf } from "../shelf/shelf.js";
import { checkOptions, type PostgresStoreOptions } from "./options.js";
import { PostgresStore } from "./store.js";

/** Keeps what a bus stores in PostgreSQL 13 or later: `createBus({ transport, store })`. */
export function postgresStore(options: PostgresStoreOptions): StoreProvider {
  // A closure keeps the credentials out of whatever logs or serialises the store.
  const { pool, url, pollInterval, sweepInterval, ...settings } = checkOptions(options);
  return {
    async connect(how) {
      how.signal.throwIfAborted();
      const source = pool
        ? borrowPool(pool)
        : ownPool({
            connectionString: url,
            fallback_application_name: how.name ?? "longship",
            connectionTimeoutMillis: Math.min(how.timeout, 2 ** 31 - 1),
          });
      const database = new Database(source, settings, how);
      await database.open();
      void keepSweeping(database, sweepInterval, how.onError);
      return {
        store: new PostgresStore(database, pollInterval),
        shelf: new PostgresShelf(database),
        clock: database.clock,
        close: (signal) => database.close(signal),
      };
    },
  };
}
