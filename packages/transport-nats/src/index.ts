export type { NatsTransportOptions, NatsTlsOptions } from "./options.js";
export { type NatsTransport, natsTransport } from "./transport.js";
