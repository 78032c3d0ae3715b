import type { Transport } from "@longship/bus-core";
import { FaultyTransport } from "./faulty-transport.js";
import type { Broker } from "./target.js";

/** A `Broker` for a transport that is its own broker. `create` gives a new, empty one. */
export function inProcessBroker(create: () => Transport): Broker {
  let current = create();
  const backend: Transport = { connect: (options) => current.connect(options) };
  const transport = new FaultyTransport(backend);
  const cutting = (way: FaultyTransport) => () => {
    way.cut();
    return Promise.resolve();
  };
  return {
    transport,
    address: undefined,
    route() {
      const route = new FaultyTransport(transport);
      return Object.assign(route, { transport: route, close: cutting(route) });
    },
    stop: cutting(transport),
    start({ wipe }) {
      if (wipe) current = create();
      transport.restore();
      return Promise.resolve();
    },
    close: cutting(transport),
  };
}
