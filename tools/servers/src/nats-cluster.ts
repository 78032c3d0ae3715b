import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "./free-port.js";
import { type NatsServer, type NatsServerOptions, startNats } from "./nats-server.js";

export interface NatsCluster extends AsyncDisposable {
  readonly nodes: readonly NatsServer[];
  readonly urls: string[];
  /** Waits until every node runs, and is up to date with each of its streams and consumers. */
  healthy(): Promise<void>;
  /** The node that leads a stream, or without one the cluster, once there is such a node. */
  leader(stream?: string): Promise<NatsServer>;
  /** As `NatsServer.reload`, on every node. */
  reload(config: string): Promise<void>;
  close(): Promise<void>;
}

interface Report {
  readonly meta_cluster?: { leader?: string };
  readonly account_details?: {
    stream_detail?: { name: string; cluster?: { leader?: string } }[];
  }[];
}

/** Starts three NATS servers as one cluster. Clients learn no address that they were not given. */
export async function startNatsCluster({
  config = "",
  onLog,
}: Pick<NatsServerOptions, "config" | "onLog"> = {}): Promise<NatsCluster> {
  const places: { name: string; route: number; monitor: number }[] = [];
  for (const name of ["n0", "n1", "n2"]) {
    places.push({ name, route: await freePort(), monitor: await freePort() });
  }
  const routes = places.map(({ route }) => `"nats://127.0.0.1:${route}"`).join(", ");
  const configs = (shared: string) =>
    places.map(
      ({ name, route, monitor }) => `
        server_name: ${name}
        http: "127.0.0.1:${monitor}"
        cluster { name: test, listen: "127.0.0.1:${route}", no_advertise: true, routes: [${routes}] }
        ${shared}`,
    );
  const starting = configs(config).map((own, at) =>
    startNats({ config: own, onLog: onLog && ((line) => onLog(`n${at} ${line}`)) }),
  );
  const close = async () => {
    await Promise.allSettled(starting.map(async (node) => (await node).close()));
  };

  const ask = (path: string) =>
    Promise.all(
      places.map(async ({ monitor }) => {
        const signal = AbortSignal.timeout(5000);
        try {
          const answer = await fetch(`http://127.0.0.1:${monitor}/${path}`, { signal });
          return { ok: answer.ok, report: (await answer.json()) as Report };
        } catch {
          return undefined;
        }
      }),
    );

  const leading = async (stream?: string) => {
    const named = (await ask(stream ? "jsz?streams=true" : "jsz")).map((answer) => {
      if (!stream) return answer?.report.meta_cluster?.leader;
      const streams = answer?.report.account_details?.flatMap((it) => it.stream_detail ?? []);
      return streams?.find(({ name }) => name === stream)?.cluster?.leader;
    });
    return places.findIndex(({ name }, at) => named[at] === name);
  };

  const healthy = async () => {
    const allWell = async () => (await ask("healthz")).every((it) => it?.ok);
    await until("become healthy", allWell).catch(async (error: unknown) => {
      throw new Error(`The nodes say ${JSON.stringify(await ask("healthz"))}`, { cause: error });
    });
  };

  try {
    const nodes = await Promise.all(starting);
    await healthy();
    return {
      nodes,
      urls: nodes.map(({ url }) => url),
      healthy,
      leader: (stream) => until("choose a leader", async () => nodes[await leading(stream)]),
      async reload(shared) {
        for (const [at, own] of configs(shared).entries()) await nodes[at]?.reload(own);
      },
      close,
      [Symbol.asyncDispose]: close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

async function until<T>(what: string, look: () => Promise<T | undefined>): Promise<T> {
  for (const end = performance.now() + 90_000; performance.now() < end; await sleep(100)) {
    const found = await look();
    if (found) return found;
  }
  throw new Error(`The NATS cluster did not ${what} within 90 s.`);
}
