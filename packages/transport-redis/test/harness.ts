import { setTimeout as sleep } from "node:timers/promises";
import { type BusOptions, createBus, type MessageBus } from "@longship/bus-core";
import type { ConnectOptions, LeaseRequest, Transport } from "@longship/bus-core/transport";
import { redisAvailable, type RedisServer } from "@longship/servers";
import { describe, onTestFinished, vi } from "vitest";

export const describeRedis = describe.skipIf(!(await redisAvailable()));
export const NEVER = new AbortController().signal;
export const EMPTY = { ready: 0, active: 0, delayed: 0, dead: 0 };
export const range = (length: number) => Array.from({ length }, (_, index) => index);
export const bytes = (text: string) => new TextEncoder().encode(text);
export const texts = (holders: readonly { body: Uint8Array }[]) =>
  holders.map(({ body }) => new TextDecoder().decode(body));
export const until = <T>(check: () => T | Promise<T>) =>
  vi.waitFor(check, { timeout: 50_000, interval: 10 });
/** Only for tests about what does not happen while time passes. */
export const elapse = (length: number) => sleep(length);

/** Closes it when the present test ends. */
export async function own<T extends { close(): Promise<void> }>(starting: Promise<T>): Promise<T> {
  const started = await starting;
  onTestFinished(() => started.close());
  return started;
}

export async function openBus(transport: Transport, options: Partial<BusOptions> = {}) {
  const bus: MessageBus = await createBus({ transport, timeout: "30s", ...options });
  onTestFinished(() => bus.close({ grace: 0 }));
  const errors: Error[] = [];
  return Object.assign(
    bus.on("error", (error) => errors.push(error)),
    { errors },
  );
}

export async function openPorts(transport: Transport, options: Partial<ConnectOptions> = {}) {
  const events: unknown[] = [];
  const connection = await transport.connect({
    name: undefined,
    timeout: 30_000,
    signal: NEVER,
    onDisconnect: () => events.push("disconnect"),
    onReconnect: () => events.push("reconnect"),
    onError: (error) => events.push(error),
    ...options,
  });
  onTestFinished(() => connection.close(AbortSignal.timeout(1000)));
  const lease = (queue: string, request: Partial<LeaseRequest> = {}) =>
    connection.queues.lease(queue, {
      max: 500,
      wait: 0,
      duration: 600_000,
      signal: NEVER,
      ...request,
    });
  return { ...connection, events, lease };
}

/** The messages of the process warnings that the present test causes. */
export function catchWarnings(): string[] {
  const messages: string[] = [];
  const listener = ({ name, message }: Error) =>
    name === "LongshipWarning" && messages.push(message);
  process.on("warning", listener);
  onTestFinished(() => void process.off("warning", listener));
  return messages;
}

/** A number in the answer to INFO, such as `used_memory` or `cmdstat_ping:calls`. */
export async function stat(server: RedisServer, name: string): Promise<number> {
  const info = String(await server.command("INFO", "everything"));
  return Number(new RegExp(`^${name}[:=](\\d+)`, "m").exec(info)?.[1] ?? 0);
}

export async function keysOf(server: RedisServer, pattern = "*"): Promise<string[]> {
  return ((await server.command("KEYS", pattern)) as string[]).sort();
}
