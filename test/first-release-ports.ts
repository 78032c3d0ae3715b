const METHODS = {
  pubsub: ["publish", "subscribe", "request"],
  store: ["define", "list", "destroy", "describe", "append", "read", "last", "watch", "drop"],
  queues: ["list", "destroy", "renew", "settle", "taken", "peek"],
};

const pick = (from, names) => Object.fromEntries(names.map((name) => [name, from[name]]));
const bound = (port, names) => Object.fromEntries(names.map((it) => [it, port[it].bind(port)]));

/** A transport with only the members and fields that the first release's ports have. */
export function firstReleasePorts(transport) {
  return {
    async connect(options) {
      const inner = await transport.connect(options);
      const { queues } = inner;
      const item = (it) => pick(it, ["body", "id", "due", "priority", "newWork", "shown"]);
      return {
        ...pick(inner, ["clock", "maxPayload"]),
        ...bound(inner, ["close"]),
        pubsub: bound(inner.pubsub, METHODS.pubsub),
        store: bound(inner.store, METHODS.store),
        queues: {
          ...bound(queues, METHODS.queues),
          define: (name, settings) => queues.define(name, pick(settings, ["dedupeWindow"])),
          append: (name, items, limit) => queues.append(name, items.map(item), limit),
          lease: async (name, request) =>
            (await queues.lease(name, request)).map((it) => (delete it.position, it)),
          count: async (name) => pick(await queues.count(name), ["ready", "active", "delayed"]),
        },
      };
    },
  };
}
