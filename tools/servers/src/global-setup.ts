import { chromium, postgres, rabbit, redis } from "./debian-programs.js";
import { nats } from "./nats-binary.js";
import { NO_INSTALL } from "./program.js";

/** Vitest's `globalSetup`: installs what is missing once, so that no test file tries again. */
export default async function setup(): Promise<void> {
  // One build after another, so that the second finds Go's standard library compiled.
  const built = [nats["2.15"], nats["2.14"]];
  const packaged = [nats["2.9"], redis, postgres, rabbit, chromium];
  await Promise.all(
    [built, packaged].map(async (programs) => {
      for (const program of programs) await program.locate();
    }),
  );
  for (const program of [...built, ...packaged]) await program.available();
  process.env[NO_INSTALL] = "1";
}
