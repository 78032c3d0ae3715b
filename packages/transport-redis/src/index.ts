export type { RedisTransportOptions } from "./options.js";
export { redisTransport } from "./transport.js";
