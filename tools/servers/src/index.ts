export { type NatsVersion, natsBinary, natsServers, type NatsAvailability } from "./nats-binary.js";
export { type NatsServer, type NatsServerOptions, startNats } from "./nats-server.js";
export { type Proxy, startProxy } from "./proxy.js";
