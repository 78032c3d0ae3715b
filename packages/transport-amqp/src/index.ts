export type { AmqpTransportOptions } from "./options.js";
export { amqpTransport } from "./transport.js";
