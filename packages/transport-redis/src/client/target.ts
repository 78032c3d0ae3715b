/** Where to connect, and how, from whichever form the options take. */
import { ValidationError } from "@longship/bus-core";
import type { Cluster, NatMap, Redis, RedisOptions } from "ioredis";
import type { Settings } from "../options.js";

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface Target {
  /** For every socket to a server that holds data. */
  readonly options: RedisOptions;
  /** The servers to ask first. With `options.sentinels`, those. */
  readonly seeds: readonly Address[];
}

const DEFAULT_PORT = 6379;
const SENTINEL_PORT = 26379;

export function targetOf({ url = [], options = {}, connection }: Settings): Target {
  if (connection?.isCluster) return clusterTarget(connection as Cluster);
  if (connection) return optionsTarget((connection as Redis).options);
  const urls = url.map(parseUrl);
  if (!urls[0]) return optionsTarget(options);
  // The URL is the address, whatever the options say.
  const { sentinels, path, ...rest } = options;
  return { options: { ...urls[0].options, ...defined(rest) }, seeds: urls.map((it) => it.address) };
}

export function addressText({ host, port }: Address): string {
  return `${host}:${port}`;
}

/** Applies ioredis's `natMap` to an address that a server announced. */
export function reachable(address: Address, natMap: NatMap | undefined): Address {
  const text = addressText(address);
  return (typeof natMap === "function" ? natMap(text) : natMap?.[text]) ?? address;
}

function optionsTarget(options: RedisOptions): Target {
  const seeds = options.sentinels?.map((sentinel) => toAddress(sentinel, SENTINEL_PORT));
  return { options, seeds: seeds ?? [toAddress(options, DEFAULT_PORT)] };
}

function clusterTarget(cluster: Cluster): Target {
  // ioredis has no public way to read the nodes that a Cluster was given before it connects.
  const { startupNodes } = cluster as unknown as { startupNodes: (string | number | Address)[] };
  const nodes = startupNodes.map((node) => {
    if (typeof node === "string") {
      return parseUrl(node.includes("://") ? node : `redis://${node}`);
    }
    const address = toAddress(typeof node === "number" ? { port: node } : node, DEFAULT_PORT);
    return { address, options: {} };
  });
  const { redisOptions, natMap, keyPrefix } = cluster.options;
  return {
    options: { ...nodes[0]?.options, ...redisOptions, ...defined({ natMap, keyPrefix }) },
    seeds: nodes.map(({ address }) => address),
  };
}

function toAddress({ host, port }: Partial<Address>, defaultPort: number): Address {
  return { host: host ?? "localhost", port: port ?? defaultPort };
}

function parseUrl(text: string): { address: Address; options: RedisOptions } {
  try {
    const url = new URL(text);
    const database = /^\/?(\d*)$/.exec(url.pathname)?.[1];
    if (/^rediss?:$/.test(url.protocol) && url.hostname && database !== undefined) {
      const host = url.hostname.replace(/^\[|\]$/g, "");
      const options = defined({
        username: decodeURIComponent(url.username) || undefined,
        password: decodeURIComponent(url.password) || undefined,
        db: Number(database || url.searchParams.get("db")),
        family: Number(url.searchParams.get("family")) || undefined,
        tls: url.protocol === "rediss:" ? {} : undefined,
      });
      return { address: { host, port: Number(url.port) || DEFAULT_PORT }, options };
    }
  } catch {
    // The parser's own error would quote the URL, with its password.
  }
  throw new ValidationError(
    "Bad options for redisTransport: url: expected redis://[user:password@]host[:port][/database], or rediss:// for TLS, with user and password percent-encoded",
  );
}

function defined<Fields extends object>(fields: Fields): Partial<Fields> {
  const entries = Object.entries(fields).filter(([, value]) => value !== undefined);
  return Object.fromEntries(entries) as Partial<Fields>;
}
