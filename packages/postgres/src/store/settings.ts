import { UnsupportedError } from "@longship/bus-core";
import {
  DEFAULT_DEDUPE_WINDOW,
  type SpaceInfo,
  type SpaceSettings,
} from "@longship/bus-core/transport";
import { whole } from "../client/rows.js";

interface SpaceRow extends Omit<SpaceInfo, "settings"> {
  max_age: number | null;
  max_entries: number | null;
  max_bytes: number | null;
  dedupe_window: number;
  drop_oldest: boolean;
  sealed: boolean;
  labels: Record<string, string>;
}

/** The arguments of `store_define` that follow the name. */
export function toArguments(settings: SpaceSettings): unknown[] {
  const lacking = [
    (settings.replicas ?? 1) > 1 && "replicas",
    settings.compression && "compression",
    settings.placement && "placement",
    settings.storage === "memory" && "storage",
  ].find(Boolean);
  if (lacking) {
    throw new UnsupportedError(`The PostgreSQL store has no \`${lacking}\` option. Leave it out.`);
  }
  const {
    maxAge,
    maxEntries,
    maxBytes,
    dedupeWindow,
    whenFull,
    sealed = false,
    ...kept
  } = settings;
  const labels = Object.entries(kept).map(([name, value]) => [name, JSON.stringify(value)]);
  return [
    DEFAULT_DEDUPE_WINDOW,
    ...[maxAge, maxEntries, maxBytes, dedupeWindow].map(whole),
    whenFull && whenFull === "drop-oldest",
    sealed,
    JSON.stringify(Object.fromEntries(labels)),
  ];
}

export function toInfo(json: string): SpaceInfo {
  const { entries, keys, bytes, revision, ...row } = JSON.parse(json) as SpaceRow;
  const limits = { maxAge: row.max_age, maxEntries: row.max_entries, maxBytes: row.max_bytes };
  const labels = Object.entries(row.labels).map(([name, text]): [string, unknown] => [
    name,
    JSON.parse(text),
  ]);
  const settings: SpaceSettings = {
    ...Object.fromEntries(labels),
    ...Object.fromEntries(Object.entries(limits).filter(([, limit]) => limit !== null)),
    ...(row.sealed && { sealed: true }),
    whenFull: row.drop_oldest ? "drop-oldest" : "refuse",
    dedupeWindow: Math.min(row.dedupe_window, row.max_age || Infinity),
  };
  return { settings, entries, keys, bytes, revision };
}
