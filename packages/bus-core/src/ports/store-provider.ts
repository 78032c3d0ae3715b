import type { ConnectOptions } from "./connect-options.js";
import type { StoreConnection } from "./paired.js";

/** A way to reach a database, for `createBus({ transport, store })`. It may serve several buses. */
export interface StoreProvider {
  /** It keeps nothing past the end of its process. Default false. */
  readonly volatile?: boolean | undefined;
  connect(options: ConnectOptions): Promise<StoreConnection>;
}
