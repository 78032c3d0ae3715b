/** A space's settings are fields of its `meta` hash, each as JSON, beside the scripts' counters. */
import { UnsupportedError } from "@longship/bus-core";
import type { SpaceInfo, SpaceSettings } from "@longship/bus-core/transport";

const COUNTERS = new Set(["format", "revision", "bytes", "epoch", "watchedUntil"]);

/** Names and values in turn, for the settings that are given. */
export function toFields(settings: SpaceSettings): string[] {
  const lacking = [
    (settings.replicas ?? 1) > 1 && "replicas",
    settings.compression && "compression",
    settings.placement && "placement",
  ].find(Boolean);
  if (lacking) {
    throw new UnsupportedError(`The Redis transport has no \`${lacking}\` option. Leave it out.`);
  }
  // A seal is for good, so only a true one is written.
  return Object.entries({ ...settings, sealed: settings.sealed || undefined })
    .filter(([, value]) => value !== undefined)
    .flatMap(([name, value]) => [name, JSON.stringify(value)]);
}

export function toInfo([entries, keys, flat]: [number, number, Buffer[]]): SpaceInfo {
  const fields = new Map<string, string>();
  for (let at = 0; at < flat.length; at += 2) fields.set(String(flat[at]), String(flat[at + 1]));
  const given = [...fields].filter(([name]) => !COUNTERS.has(name));
  const settings: SpaceSettings = Object.fromEntries(
    given.map(([name, json]) => [name, JSON.parse(json) as unknown]),
  );
  const dedupeWindow = Math.min(settings.dedupeWindow ?? 0, settings.maxAge || Infinity);
  const [bytes, revision] = [Number(fields.get("bytes")), Number(fields.get("revision"))];
  return { settings: { ...settings, dedupeWindow }, entries, keys, bytes, revision };
}
