import type { ConnectOptions, Transport } from "../ports.js";
import type { StoreProvider } from "./ports.js";

/**
 * The transport with a database's `Store` in place of its own: what `createBus({ transport, store })`
 * runs on. The pair counts as connected while both are.
 */
export function withStore(transport: Transport, provider: StoreProvider): Transport {
  return {
    async connect(options) {
      const down = new Set<object>();
      const optionsOf = (part: object): ConnectOptions => ({
        ...options,
        onDisconnect() {
          if (!down.has(part) && down.add(part).size === 1) options.onDisconnect();
        },
        onReconnect() {
          if (down.delete(part) && down.size === 0) options.onReconnect();
        },
      });
      const paired = await provider.connect(optionsOf(provider));
      try {
        const broker = await transport.connect({ ...optionsOf(transport), paired });
        const { pubsub, queues, clock, maxPayload } = broker;
        const close = (signal: AbortSignal) =>
          broker.close(signal).then(() => paired.close(signal));
        return {
          pubsub,
          queues,
          store: paired.store,
          clock,
          maxPayload,
          close,
          get incarnation() {
            return broker.incarnation;
          },
        };
      } catch (error) {
        await paired.close(AbortSignal.abort());
        throw error;
      }
    },
  };
}
