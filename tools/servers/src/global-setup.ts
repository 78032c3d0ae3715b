import { natsServers, NO_INSTALL } from "./nats-binary.js";

/** Vitest's `globalSetup`: installs the servers once, so that no test file tries again. */
export default async function setup(): Promise<void> {
  await natsServers();
  process.env[NO_INSTALL] = "1";
}
