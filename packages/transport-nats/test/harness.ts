import { randomUUID } from "node:crypto";
import type {
  Connection,
  ConnectOptions,
  Lease,
  LeaseRequest,
  Transport,
} from "@longship/bus-core/transport";
import { onTestFinished, vi } from "vitest";

export const NEVER = new AbortController().signal;
export const bytes = (text: string) => new TextEncoder().encode(text);
export const texts = (holders: readonly { body: Uint8Array }[]) =>
  holders.map(({ body }) => new TextDecoder().decode(body));
export const items = (...bodies: string[]) => bodies.map((body) => ({ body: bytes(body) }));
export const numbered = (length: number) => Array.from({ length }, (_, index) => String(index));
export const freshName = (prefix = "T_") => prefix + randomUUID();
export const until = <T>(check: () => T | Promise<T>) =>
  vi.waitFor(check, { timeout: 30_000, interval: 10 });

export interface Observed extends Connection {
  readonly events: string[];
  readonly errors: Error[];
}

/** Connects for the length of the present test. */
export async function open(
  transport: Transport,
  options: Partial<ConnectOptions> = {},
): Promise<Observed> {
  const events: string[] = [];
  const errors: Error[] = [];
  const connection = await transport.connect({
    name: undefined,
    timeout: 20_000,
    signal: NEVER,
    onDisconnect: () => events.push("disconnect"),
    onReconnect: () => events.push("reconnect"),
    onError: (error) => errors.push(error),
    ...options,
  });
  onTestFinished(() => connection.close(AbortSignal.timeout(1000)));
  return Object.assign(connection, { events, errors });
}

export async function newQueue({ queues }: Connection): Promise<string> {
  const name = freshName();
  await queues.define(name, {});
  return name;
}

export function lease({ queues }: Connection, queue: string, request: Partial<LeaseRequest> = {}) {
  return queues.lease(queue, { max: 100, wait: 0, duration: 600_000, signal: NEVER, ...request });
}

/** Leases until it holds `count`. */
export async function gather(
  connection: Connection,
  queue: string,
  count: number,
  request: Partial<LeaseRequest> = {},
): Promise<Lease[]> {
  const leases: Lease[] = [];
  while (leases.length < count) {
    const max = Math.min(count - leases.length, 100);
    leases.push(...(await lease(connection, queue, { wait: 600_000, max, ...request })));
  }
  return leases;
}

export function finish({ queues }: Connection, queue: string, leases: readonly Lease[]) {
  return queues.settle(
    queue,
    leases.map((held) => ({ lease: held })),
  );
}
