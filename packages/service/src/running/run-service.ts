import { createServer } from "node:http";
import { DAY, parseOptions } from "@longship/bus-core/internal";
import type { Service } from "../api.js";
import { type HandlerOptions, handlerOptions, serviceHandler } from "../http/handler.js";
import { toNodeHandler } from "../http/node.js";
import { listen, type ListenOptions, listenOptions } from "../http/serve.js";
import { checkService } from "./create-service.js";

/** With a `port`, it serves `serviceHandler` there, from before the start until after the stop. */
export type RunOptions = Partial<ListenOptions> & HandlerOptions;

const runOptions = listenOptions.partial().extend(handlerOptions.shape);

const SIGNALS = ["SIGTERM", "SIGINT"] as const;

/**
 * Starts a service, and resolves when it has stopped. SIGTERM or SIGINT stops it, and a second
 * signal ends the grace time at once.
 */
export async function runService(service: Service, options?: RunOptions): Promise<void> {
  checkService(service);
  const { port, host, ...paths } = parseOptions(runOptions, options, "runService");
  const probes = createServer(toNodeHandler(serviceHandler(service, paths)));
  let signalled = false;
  const onSignal = (signal: string) => {
    service.log.info({ signal }, "Got a signal");
    service.stop(signalled ? { grace: 0 } : {}).catch(() => undefined);
    signalled = true;
  };
  for (const signal of SIGNALS) process.on(signal, onSignal);
  // Neither a signal's listener nor a broker in memory keeps the process alive.
  const alive = setInterval(() => undefined, DAY);
  try {
    if (port !== undefined) await listen(probes, { port, host }, service.log);
    await service.start().catch((error: unknown) => {
      if (!signalled) throw error;
    });
    await service.stopped;
    await service.stop();
  } finally {
    clearInterval(alive);
    for (const signal of SIGNALS) process.off(signal, onSignal);
    probes.close().closeAllConnections();
  }
}
