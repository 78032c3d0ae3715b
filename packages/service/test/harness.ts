import { createBus } from "@longship/bus-core";
import { createService, defineService } from "@longship/service";
import { memoryTransport } from "@longship/transport-memory";
import { onTestFinished, vi } from "vitest";

export const until = (check) => vi.waitFor(check, { timeout: 20_000, interval: 5 });

export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

export const forever = () => new Promise(() => undefined);
export const aborted = (signal) =>
  new Promise((resolve) => signal.addEventListener("abort", resolve));

export function recordingLogger(lines = [], bindings = {}) {
  const at = (level) => (fields, msg) =>
    lines.push({
      level,
      ...bindings,
      ...(msg === undefined ? { msg: fields } : { ...fields, msg }),
    });
  return {
    lines,
    ...Object.fromEntries(["debug", "info", "warn", "error"].map((level) => [level, at(level)])),
    child: (more) => recordingLogger(lines, { ...bindings, ...more }),
  };
}

/** A service that has not started, and another bus on its broker. Both end with the test. */
export async function prepare(definition, { transport = memoryTransport(), ...options } = {}) {
  const logger = recordingLogger();
  const shop = defineService({ name: "shop", routes: [], ...definition });
  const service = createService(shop, { transport, logger, ...options });
  const client = await createBus({ transport });
  onTestFinished(async () => {
    await service.stop({ grace: 0 }).catch(() => undefined);
    await client.close();
  });
  const logged = (message) => logger.lines.filter(({ msg }) => msg === message);
  return { service, client, transport, logged };
}

export async function start(definition, options?) {
  const prepared = await prepare(definition, options);
  await prepared.service.start();
  return prepared;
}
