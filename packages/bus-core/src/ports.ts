/** The contract between the bus and a transport. Start at ports/transport.ts. */
export type * from "./ports/transport.js";
export type * from "./ports/connect-options.js";
export type * from "./ports/catalog.js";
export type * from "./ports/pubsub.js";
export type * from "./ports/queues.js";
export type * from "./ports/tracked-queues.js";
export type * from "./ports/store.js";
export type * from "./ports/store-provider.js";
export type * from "./ports/paired.js";
