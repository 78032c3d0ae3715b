export { bundle, type BundleOptions } from "./bundle.js";
export { newCertificate } from "./certificate.js";
export {
  chromiumBinary,
  postgresAvailable,
  rabbitAvailable,
  redisAvailable,
} from "./debian-programs.js";
export { canStartDemoNats, startDemoNats } from "./demo-nats.js";
export {
  NATS_VERSIONS,
  natsAvailable,
  type NatsAvailability,
  natsServers,
  type NatsVersion,
} from "./nats-binary.js";
export { type NatsCluster, startNatsCluster } from "./nats-cluster.js";
export { type NatsServer, type NatsServerOptions, startNats } from "./nats-server.js";
export { type PostgresServer, startPostgres } from "./postgres-server.js";
export { type Proxy, startProxy } from "./proxy.js";
export { type RabbitServer, type RabbitServerOptions, startRabbit } from "./rabbit-server.js";
export { type RedisCluster, startRedisCluster } from "./redis-cluster.js";
export { type RedisSentinel, startRedisSentinel } from "./redis-sentinel.js";
export { type RedisServer, type RedisServerOptions, startRedis } from "./redis-server.js";
export { freePort } from "./free-port.js";
