import type { Duration } from "@longship/bus-core";
import {
  intervalOption,
  maxPayloadOption,
  parseOptions,
  rootNameOption,
  urlsOption,
} from "@longship/bus-core/transport";
import type { Cluster, Redis, RedisOptions } from "ioredis";
import { z } from "zod";

interface SharedOptions {
  /** The start of every key and channel, before a colon. Default "longship". */
  prefix?: string | undefined;
  /** The largest message, in bytes. Default 1 MiB, as on NATS. */
  maxPayload?: number | undefined;
  /** A connection that stays silent through two pings is replaced. Default "5s". */
  pingInterval?: Duration | undefined;
}

interface UrlOptions {
  /** Such as "redis://user:pass@host:6379/0", or "rediss://…" for TLS. Several: a cluster's nodes. */
  url: string | readonly string[];
  /** What the URL does not say, such as `tls.ca`. Default: nothing. */
  options?: RedisOptions | undefined;
}

interface DriverOptions {
  /** As for `new Redis(…)`, with `host`, `port`, `path` or `sentinels`. */
  options: RedisOptions;
}

interface BorrowOptions {
  /** A client of your own. The bus connects as it does, and neither uses nor closes its sockets. */
  connection: Pick<Redis, "options" | "isCluster"> | Pick<Cluster, "options" | "isCluster">;
}

/** For `redisTransport`: a `url`, the driver's `options`, or a `connection`. */
export type RedisTransportOptions = (UrlOptions | DriverOptions | BorrowOptions) & SharedOptions;

const ADDRESSES = ["host", "port", "path", "sentinels", "Connector"] as const;

const isObject = (value: unknown): value is object => typeof value === "object" && value !== null;
const isClient = (value: unknown) =>
  isObject(value) && "sendCommand" in value && "options" in value;

const schema = z
  .strictObject({
    url: urlsOption.optional(),
    options: z
      .custom<RedisOptions>(
        (value) => isObject(value) && !isClient(value),
        "expected options for ioredis; a client goes under `connection`",
      )
      .refine(({ sentinels, name }) => !sentinels || (sentinels.length > 0 && Boolean(name)), {
        error: "expected at least one of `sentinels`, and the `name` of their primary",
      })
      .optional(),
    connection: z
      .custom<Redis | Cluster>(isClient, "expected a Redis or Cluster of the `ioredis` package")
      .optional(),
    prefix: rootNameOption,
    maxPayload: maxPayloadOption,
    pingInterval: intervalOption.default(5000),
  })
  .refine(({ url, options, connection }) => !connection || (!url && !options), {
    path: ["connection"],
    error: "expected without `url` and `options`",
  })
  .refine(
    ({ url, options, connection }) => url ?? connection ?? ADDRESSES.some((at) => options?.[at]),
    {
      path: ["url"],
      error: "expected a URL, a `connection`, or `options` with an address",
    },
  );

export type Settings = z.output<typeof schema>;

export function checkOptions(options: RedisTransportOptions): Settings {
  return parseOptions(schema, options, "redisTransport");
}
