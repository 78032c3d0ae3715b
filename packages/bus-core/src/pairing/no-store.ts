import { UnsupportedError } from "../errors.js";
import type { Store } from "../ports.js";

/** The refusal of `what`, such as "open a queue", on a broker that is paired with no store. */
export function noStoreError(what: string): UnsupportedError {
  return new UnsupportedError(
    `Cannot ${what}: this broker has no store of its own. Pair it with one, as in createBus({ transport, store: postgresStore({ pool }) }).`,
  );
}

const refuse = () => Promise.reject(noStoreError("keep anything"));

/** The `Connection.store` of a broker that keeps no logs. */
export const noStore: Store = {
  unavailable: true,
  define: refuse,
  list: refuse,
  destroy: refuse,
  describe: refuse,
  append: refuse,
  read: refuse,
  last: refuse,
  drop: refuse,
  watch: () => ({ [Symbol.asyncIterator]: () => ({ next: refuse }) }),
};
