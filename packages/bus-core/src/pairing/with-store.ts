import type { ConnectOptions, StoreProvider, Transport } from "../ports.js";
import { warn } from "../runtime/events.js";
import { checkIsBroker } from "./check-broker.js";

const STRANDS_RUNS =
  "The memory transport is paired with a durable store. Its queues end with this process, so a restart loses every task, and strands every open saga run and key. Use a broker, or leave `store` out.";

/**
 * The transport with a database's `Store` in place of its own: what `createBus({ transport, store })`
 * runs on. The pair counts as connected while both are.
 */
export function withStore(transport: Transport, provider: StoreProvider): Transport {
  return {
    async connect(options) {
      if (transport.volatile && !provider.volatile) warn(STRANDS_RUNS);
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
        await checkIsBroker(broker);
        const { pubsub, queues, tracked, clock, maxPayload } = broker;
        const close = (signal: AbortSignal) =>
          broker.close(signal).then(() => paired.close(signal));
        return {
          pubsub,
          queues,
          tracked,
          store: paired.store,
          get forgetsDeliveries() {
            return broker.forgetsDeliveries;
          },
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
