import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { createServer } from "node:http";
import { type AddressInfo, BlockList, isIPv6 } from "node:net";
import { hostname } from "node:os";
import { type MessageBus, ValidationError } from "@longship/bus-core";
import { dashboardOn } from "./dashboard.js";
import { Refusal } from "./http/refusal.js";
import { parse, type StartDashboardOptions, startOptions } from "./options.js";

/** A dashboard on a server of its own. */
export interface RunningDashboard extends AsyncDisposable {
  /** It never holds the token. */
  readonly url: string;
  /** Stops listening, and cuts open connections. The bus stays open. */
  close(): Promise<void>;
}

/** Serves the dashboard on a port of its own, by default at http://127.0.0.1:4780/. */
export async function startDashboard(
  bus: MessageBus,
  options?: StartDashboardOptions,
): Promise<RunningDashboard> {
  const { host, port, ...settings } = parse(startOptions, options, "options for startDashboard");
  const { address } = await lookup(host).catch((cause: unknown) => cannotListen(host, cause));
  const open = settings.token === undefined && !settings.authorize;
  if (open && (!isLoopback(address) || settings.hosts.length > 0)) {
    throw new ValidationError(
      `Others could reach a dashboard on ${settings.hosts[0] ?? host}, so it needs a token or an \`authorize\` hook.`,
    );
  }
  const dashboard = dashboardOn(bus, {
    ...settings,
    hosts: [...settings.hosts, host, ...(isLoopback(address) ? [] : [hostname().toLowerCase()])],
    authorize: open ? admitUnlessForwarded : settings.authorize,
  });

  const server = createServer(dashboard.node).listen(port, address);
  await once(server, "listening").catch((cause: unknown) => cannotListen(`${host}:${port}`, cause));
  const shown = address === "0.0.0.0" ? "127.0.0.1" : address === "::" ? "::1" : host;
  const bound = (server.address() as AddressInfo).port;
  const close = () =>
    new Promise<void>((resolve) => server.close(() => resolve()).closeAllConnections());
  return {
    url: `http://${isIPv6(shown) ? `[${shown}]` : shown}:${bound}/`,
    close,
    [Symbol.asyncDispose]: close,
  };
}

function isLoopback(address: string): boolean {
  const loopback = new BlockList();
  loopback.addSubnet("127.0.0.0", 8);
  loopback.addAddress("::1", "ipv6");
  return loopback.check(address, isIPv6(address) ? "ipv6" : "ipv4");
}

/** A proxy on this machine would open a loopback port to whoever can reach the proxy. */
function admitUnlessForwarded({ headers }: Request): true {
  if (!["forwarded", "x-forwarded-for", "x-real-ip"].some((name) => headers.has(name))) return true;
  throw new Refusal(403, "FORWARDED", "Behind a proxy, the dashboard needs a token.");
}

function cannotListen(where: string, cause: unknown): never {
  const { code, message } = cause as NodeJS.ErrnoException;
  const why = code === "EADDRINUSE" ? "that port is in use. Choose another." : message;
  throw new ValidationError(`The dashboard cannot listen on ${where}: ${why}`, { cause });
}
