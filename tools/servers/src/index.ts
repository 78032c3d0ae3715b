export { bundle, type BundleOptions } from "./bundle.js";
export { newCertificate } from "./certificate.js";
export { chromiumBinary } from "./chromium-binary.js";
export { type NatsVersion, natsBinary, natsServers, type NatsAvailability } from "./nats-binary.js";
export { type NatsCluster, startNatsCluster } from "./nats-cluster.js";
export { type NatsServer, type NatsServerOptions, startNats } from "./nats-server.js";
export { postgresAvailable } from "./postgres-binary.js";
export { type PostgresServer, startPostgres } from "./postgres-server.js";
export { type Proxy, startProxy } from "./proxy.js";
export {
  rabbitAvailable,
  type RabbitServer,
  type RabbitServerOptions,
  startRabbit,
} from "./rabbit-server.js";
export { redisAvailable } from "./redis-binary.js";
export { type RedisCluster, startRedisCluster } from "./redis-cluster.js";
export { type RedisSentinel, startRedisSentinel } from "./redis-sentinel.js";
export { type RedisServer, type RedisServerOptions, startRedis } from "./redis-server.js";
export { freePort } from "./free-port.js";
