/** From URLs to a transport and its store. A driver is loaded only when its scheme is used. */
import { readFileSync } from "node:fs";
import type { BusOptions, StoreProvider, Transport } from "@longship/bus-core";
import { Option } from "commander";
import { explain, UsageError } from "./exit.js";
import { wholeNumber } from "./input/arguments.js";

export interface TransportFlags {
  url?: string;
  storeUrl?: string;
  storeSchema?: string;
  tlsCa?: string;
  tlsCert?: string;
  tlsKey?: string;
  natsCreds?: string;
  natsReplicas?: number;
  redisPrefix?: string;
  amqpExchange?: string;
}

type Open = (urls: string[], flags: TransportFlags) => Promise<Transport>;

const nats: Open = async (servers, flags) => {
  const { natsTransport } = await import("@longship/transport-nats");
  const credentials = contents(flags.natsCreds);
  return natsTransport({ servers, credentials, replicas: flags.natsReplicas, tls: tlsOf(flags) });
};

const redis: Open = async (url, flags) => {
  const { redisTransport } = await import("@longship/transport-redis").catch(missing("ioredis"));
  return redisTransport({ url, prefix: flags.redisPrefix, options: { tls: tlsOf(flags) } });
};

const amqp: Open = async (url, flags) => {
  const { amqpTransport } = await import("@longship/transport-amqp").catch(missing("amqplib"));
  return amqpTransport({ url, exchange: flags.amqpExchange, tls: tlsOf(flags) });
};

const TRANSPORTS = new Map([
  ["nats://", nats],
  ["tls://", nats],
  ["redis://", redis],
  ["rediss://", redis],
  ["amqp://", amqp],
  ["amqps://", amqp],
]);
export const SCHEMES = [...TRANSPORTS.keys()];

export function transportOptions(): Option[] {
  return [
    new Option("--store-url <url>", "the store that the broker is paired with: postgres://"),
    new Option("--store-schema <name>", "the schema of its tables"),
    new Option("--tls-ca <file>", "the authority that signed the broker's certificate"),
    new Option("--tls-cert <file>", "a client certificate"),
    new Option("--tls-key <file>", "its private key"),
    new Option("--nats-creds <file>", "a .creds file"),
    new Option("--nats-replicas <n>", "copies of each new stream").argParser(wholeNumber()),
    new Option("--redis-prefix <text>", "the start of every key"),
    new Option("--amqp-exchange <name>", "the exchange that messages go through"),
  ].map((option) => option.env(`LONGSHIP_${option.name().toUpperCase().replaceAll("-", "_")}`));
}

/** False for RabbitMQ on its own, which carries messages and nothing else. */
export function hasStore({ url = "", storeUrl = "" }: TransportFlags): boolean {
  return storeUrl.trim() !== "" || openerOf(url.trim()) !== amqp;
}

/** No error quotes a URL, which may hold a password. */
export async function brokerFor(
  flags: TransportFlags,
): Promise<Pick<BusOptions, "transport" | "store">> {
  return { transport: await transportFor(flags), store: await storeFor(flags) };
}

async function storeFor(flags: TransportFlags): Promise<StoreProvider | undefined> {
  const url = flags.storeUrl?.trim();
  if (!url) return undefined;
  if (!/^postgres(ql)?:\/\//i.test(url)) {
    throw new UsageError("The store's URL must start with postgres://.");
  }
  const { postgresStore } = await import("@longship/postgres").catch(missing("pg"));
  return postgresStore({ url, schema: flags.storeSchema });
}

async function transportFor(flags: TransportFlags): Promise<Transport> {
  const url = flags.url?.trim();
  if (!url) {
    throw new UsageError("Say where the broker is, with --url or LONGSHIP_URL: nats://host:4222.");
  }
  const open = openerOf(url);
  if (!open) throw new UsageError(`The URL must start with one of ${SCHEMES.join(", ")}.`);
  return open(url.split(/\s*,\s*(?=\w+:\/\/)/), flags);
}

function openerOf(url: string): Open | undefined {
  return TRANSPORTS.get(/^\w+:\/\//.exec(url)?.[0].toLowerCase() ?? "");
}

function tlsOf({ tlsCa, tlsCert, tlsKey }: TransportFlags) {
  if (!tlsCa && !tlsCert && !tlsKey) return undefined;
  return { ca: contents(tlsCa), cert: contents(tlsCert), key: contents(tlsKey) };
}

function contents(path: string | undefined): string | undefined {
  try {
    return path ? readFileSync(path, "utf8") : undefined;
  } catch (error) {
    throw new UsageError(`Cannot read ${path ?? ""}: ${explain(error)}`);
  }
}

function missing(driver: string) {
  return (error: unknown): never => {
    if ((error as NodeJS.ErrnoException).code !== "ERR_MODULE_NOT_FOUND") throw error;
    throw new UsageError(`This URL needs a driver. Install it with: npm install ${driver}`);
  };
}
