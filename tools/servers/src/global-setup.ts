import { chromiumBinary } from "./chromium-binary.js";
import { natsServers, NO_INSTALL } from "./nats-binary.js";
import { postgresAvailable } from "./postgres-binary.js";
import { rabbitAvailable } from "./rabbit-server.js";
import { redisAvailable } from "./redis-binary.js";

/** Vitest's `globalSetup`: installs the servers once, so that no test file tries again. */
export default async function setup(): Promise<void> {
  await natsServers();
  await redisAvailable();
  await postgresAvailable();
  await rabbitAvailable();
  await chromiumBinary();
  process.env[NO_INSTALL] = "1";
}
