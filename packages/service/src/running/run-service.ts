import { createServer } from "node:http";
import { DAY } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import type { Service } from "../api.js";
import { handlerOptions, serviceHandler, type ServiceHandlerOptions } from "../http/handler.js";
import { toNodeHandler } from "../http/node.js";
import { listen, type ListenOptions, listenOptions } from "../http/serve.js";
import { checkService } from "./create-service.js";

/** With a `port`, it serves `serviceHandler` there, from before the start until after the stop. */
export type RunServiceOptions = Partial<ListenOptions> & ServiceHandlerOptions;

const runOptions = listenOptions.partial().extend(handlerOptions.shape);

const SIGNALS = ["SIGTERM", "SIGINT"] as const;
/** npm passes on the Ctrl-C that the terminal has sent too, so one signal can come twice. */
const ECHO = 1000;

/**
 * Starts a service, and resolves when it has stopped. SIGTERM or SIGINT stops it, and another,
 * a second or more later, ends the grace time at once.
 */
export async function runService(service: Service, options?: RunServiceOptions): Promise<void> {
  checkService(service);
  const { port, host, ...paths } = parseOptions(runOptions, options, "runService");
  const probes = createServer(toNodeHandler(serviceHandler(service, paths)));
  let signalledAt: number | undefined;
  const onSignal = (signal: string) => {
    service.log.info({ signal }, "Got a signal");
    signalledAt ??= performance.now();
    const insists = performance.now() - signalledAt >= ECHO;
    service.stop(insists ? { grace: 0 } : {}).catch(() => undefined);
  };
  for (const signal of SIGNALS) process.on(signal, onSignal);
  // Neither a signal's listener nor a broker in memory keeps the process alive.
  const alive = setInterval(() => undefined, DAY);
  try {
    if (port !== undefined) await listen(probes, { port, host }, service.log);
    await service.start().catch((error: unknown) => {
      if (signalledAt === undefined) throw error;
    });
    await service.stopped;
    await service.stop();
  } finally {
    clearInterval(alive);
    for (const signal of SIGNALS) process.off(signal, onSignal);
    probes.close().closeAllConnections();
  }
}
