import { chromium, postgres, rabbit, redis } from "./debian-programs.js";
import { nats } from "./nats-binary.js";
import { NO_INSTALL } from "./program.js";

/** Vitest's `globalSetup`: installs what is missing once, so that no test file tries again. */
export default async function setup(): Promise<void> {
  const programs = [...Object.values(nats), redis, postgres, rabbit, chromium];
  await Promise.all(programs.map((program) => program.locate()));
  for (const program of programs) await program.available();
  process.env[NO_INSTALL] = "1";
}
