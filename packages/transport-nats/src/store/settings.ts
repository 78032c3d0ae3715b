/** The settings of a space as a stream's configuration, and back. */
import { UnsupportedError } from "@longship/bus-core";
import type { SpaceSettings } from "@longship/bus-core/transport";
import type { StreamConfig } from "nats";
import { NANOS_PER_MS } from "../jetstream/delivery.js";
import { type Config, toNanos } from "../jetstream/streams.js";

const isServersOwn = ([name]: [string, unknown]) => name.startsWith("_nats.");

/** Servers before 2.10 accept these settings and then ignore them. */
export function refuseNewSettings(space: string, { compression, metadata }: SpaceSettings): void {
  const name = compression ? "compression" : Object.keys(metadata ?? {}).length > 0 && "metadata";
  if (!name) return;
  throw new UnsupportedError(
    `${space} cannot have \`${name}\`: that needs nats-server 2.10 or later. Upgrade the server, or leave the option out.`,
  );
}

/** What to change in a stream that is configured as `present`. */
export function toChanges(settings: SpaceSettings, present: Config): Config {
  const { maxAge, maxEntries, maxBytes, whenFull, dedupeWindow, compression, metadata } = settings;
  const changes: Record<string, unknown> = {
    description: settings.description,
    storage: settings.storage,
    num_replicas: settings.replicas,
    max_msgs: maxEntries === 0 ? -1 : maxEntries,
    max_bytes: maxBytes === 0 ? -1 : maxBytes,
    // A stream cannot be unsealed.
    sealed: settings.sealed || undefined,
  };
  if (!present.sealed) {
    changes.max_age = maxAge && toNanos(maxAge);
    changes.discard = whenFull && (whenFull === "refuse" ? "new" : "old");
  }
  const age = Number(changes.max_age ?? present.max_age) || Infinity;
  const window = dedupeWindow === undefined ? present.duplicate_window : toNanos(dedupeWindow);
  changes.duplicate_window = Math.min(Number(window), age);
  if (compression || (compression === false && present.compression)) {
    changes.compression = compression ? "s2" : "none";
  }
  if (metadata) {
    const own = Object.entries(present.metadata ?? {}).filter(isServersOwn);
    const merged = { ...Object.fromEntries(own), ...metadata };
    if (present.metadata || Object.keys(merged).length > 0) changes.metadata = merged;
  }
  if (settings.placement) {
    const { cluster, tags } = settings.placement;
    changes.placement = { ...(cluster ? { cluster } : {}), ...(tags?.length ? { tags } : {}) };
  }
  return Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined));
}

export function toSettings(config: StreamConfig): SpaceSettings {
  const metadata = Object.entries(config.metadata ?? {}).filter((pair) => !isServersOwn(pair));
  const named: Config = { ...config };
  return {
    maxAge: Math.round(config.max_age / NANOS_PER_MS),
    maxEntries: Math.max(config.max_msgs, 0),
    maxBytes: Math.max(config.max_bytes, 0),
    whenFull: named.discard === "new" ? "refuse" : "drop-oldest",
    dedupeWindow: Math.round(config.duplicate_window / NANOS_PER_MS),
    sealed: config.sealed,
    description: config.description,
    metadata: metadata.length > 0 ? Object.fromEntries(metadata) : undefined,
    storage: named.storage === "memory" ? "memory" : "file",
    replicas: config.num_replicas,
    compression: named.compression === "s2",
    placement: config.placement,
  };
}
