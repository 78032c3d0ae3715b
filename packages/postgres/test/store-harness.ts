import type { ConnectOptions } from "@longship/bus-core/transport";
import { postgresStore, type PostgresStoreOptions } from "@longship/postgres";
import { vi } from "vitest";

export const ALL = { after: 0, limit: 1000 };

export const bytes = (text: string) => Buffer.from(text);
export const write = (key: string, text = "") => ({ key, body: bytes(text) });
export const texts = (all: readonly { body: Uint8Array }[]) =>
  all.map(({ body }) => Buffer.from(body).toString());
export const range = (length: number) => Array.from({ length }, (_, n) => n);
export const until = (check: () => unknown) => vi.waitFor(check, { timeout: 60_000, interval: 20 });

/** The store's ports, and what it has told its bus. */
export async function connect(options: PostgresStoreOptions, how: Partial<ConnectOptions> = {}) {
  const events: string[] = [];
  const connection = await postgresStore(options).connect({
    name: undefined,
    timeout: 60_000,
    signal: new AbortController().signal,
    onDisconnect: () => events.push("disconnect"),
    onReconnect: () => events.push("reconnect"),
    onError: (error) => events.push(error.message),
    ...how,
  });
  const close = () => connection.close(AbortSignal.abort());
  return { ...connection, events, [Symbol.asyncDispose]: close };
}
