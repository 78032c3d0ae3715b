/** For cases that call the ports themselves. */
import type {
  Connection,
  Lease,
  LeaseRequest,
  QueueCounts,
  SpaceSettings,
} from "@longship/bus-core/transport";
import { range } from "./lists.js";
import type { Trial } from "./trial.js";

export const YEAR = 365 * 86_400_000;
export const EMPTY: QueueCounts = { ready: 0, active: 0, delayed: 0 };
export const ALL = { after: 0, limit: 1000 };

export const bytes = (text: string) => new TextEncoder().encode(text);
export const item = (text: string) => ({ body: bytes(text) });
export const items = (...bodies: string[]) => bodies.map(item);
export const write = (key: string, text = "") => ({ key, body: bytes(text) });
export const numbered = (length: number) => range(length).map(String);

export function texts(holders: readonly { readonly body: Uint8Array }[]): string[] {
  return holders.map(({ body }) => new TextDecoder().decode(body));
}

/** A new connection's hold on the case's one queue, which need not exist. */
export async function reachQueue(t: Trial) {
  const connection = await t.ports();
  const { queues, tracked, clock, maxPayload } = connection;
  const queue = t.namespace;
  const usual = { max: 100, wait: 0, duration: 600_000, signal: t.signal };
  const lease = (request?: Partial<LeaseRequest>) => queues.lease(queue, { ...usual, ...request });
  return {
    ...{ queues, tracked, queue, clock, maxPayload, lease },

    /** Leases until it holds `count`. */
    gather: async (count: number, request?: Partial<LeaseRequest>) => {
      const leases: Lease[] = [];
      while (leases.length < count) {
        t.signal.throwIfAborted();
        leases.push(...(await lease({ wait: YEAR, max: count - leases.length, ...request })));
      }
      return leases as [Lease, ...Lease[]];
    },

    finish: (leases: readonly Lease[]) =>
      queues.settle(
        queue,
        leases.map((held) => ({ lease: held })),
      ),
  };
}

export async function newQueue(t: Trial) {
  const reached = await reachQueue(t);
  await reached.queues.define(reached.queue, {});
  return reached;
}

export async function newSpace(
  t: Trial,
  settings: SpaceSettings = {},
): Promise<Pick<Connection, "store" | "clock" | "maxPayload"> & { space: string }> {
  const { store, clock, maxPayload } = await t.ports();
  await store.define(t.namespace, settings);
  return { store, space: t.namespace, clock, maxPayload };
}
