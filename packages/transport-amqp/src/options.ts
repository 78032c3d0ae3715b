import type { ConnectionOptions } from "node:tls";
import type { Duration } from "@longship/bus-core";
import {
  durationOption,
  maxPayloadOption,
  parseOptions,
  rootNameOption,
  urlsOption,
} from "@longship/bus-core/transport";
import { z } from "zod";

/** For `amqpTransport`. */
export interface AmqpTransportOptions {
  /**
   * Such as "amqp://user:pass@host:5672/vhost?heartbeat=10&name=checkout", or "amqps://…" for TLS.
   * Several are a cluster's nodes, which are tried in turn.
   */
  url: string | readonly string[];
  /** In place of the URL's. Default "/". */
  vhost?: string | undefined;
  /** In whole seconds. A connection that misses two is replaced. Default: the URL's `heartbeat`, or "10s". */
  pingInterval?: Duration | undefined;
  /** Shown in the broker's monitoring, in place of the URL's `name`. Default: the bus's `name`. */
  connectionName?: string | undefined;
  /**
   * As for `tls.connect`, such as `ca`, `cert` and `key`. The URL must be "amqps://". Default:
   * Node's.
   */
  tls?: ConnectionOptions | undefined;
  /** The topic exchange that messages go through. Default "longship". */
  exchange?: string | undefined;
  /** The largest message, in bytes. Default 1 MiB, as on NATS. */
  maxPayload?: number | undefined;
}

/** One node, and how to log in to it. */
export interface Address {
  readonly protocol: string;
  readonly hostname: string;
  readonly port: number;
  readonly username: string;
  readonly password: string;
  readonly vhost: string;
  /** In seconds. */
  readonly heartbeat: number;
  readonly name: string | undefined;
}

const URL_FORM =
  "expected a URL such as amqp://user:pass@host:5672/vhost?heartbeat=10&name=checkout, with its parts percent-encoded";

/** No message quotes the URL, which may hold a password. */
function toAddress(text: string, context: z.RefinementCtx): Address {
  try {
    const { protocol, hostname, port, username, password, pathname, searchParams } = new URL(text);
    const { heartbeat = "10", name, ...unknown } = Object.fromEntries(searchParams);
    const known = Object.keys(unknown).length === 0 && /^[1-9]\d{0,3}$/.test(heartbeat);
    if (known && /^amqps?:$/.test(protocol) && hostname !== "") {
      const guest = username === "" && password === "";
      return {
        protocol: protocol.slice(0, -1),
        hostname: hostname.replace(/^\[|\]$/g, ""),
        port: Number(port) || (protocol === "amqp:" ? 5672 : 5671),
        username: guest ? "guest" : decodeURIComponent(username),
        password: guest ? "guest" : decodeURIComponent(password),
        vhost: decodeURIComponent(pathname.slice(1)) || "/",
        heartbeat: Number(heartbeat),
        name,
      };
    }
  } catch {
    // Refused below.
  }
  context.addIssue(URL_FORM);
  return z.NEVER;
}

const schema = z
  .strictObject({
    url: urlsOption.transform((urls, context) => urls.map((url) => toAddress(url, context))),
    vhost: z.string().min(1).optional(),
    pingInterval: durationOption(1000, 3_600_000)
      .refine((length) => length % 1000 === 0, "expected whole seconds")
      .optional(),
    connectionName: z.string().max(1024).optional(),
    tls: z
      .custom<ConnectionOptions>((value) => typeof value === "object" && value !== null)
      .optional(),
    exchange: rootNameOption,
    maxPayload: maxPayloadOption,
  })
  .refine(({ url, tls }) => !tls || url.every(({ protocol }) => protocol !== "amqp"), {
    path: ["tls"],
    error: "expected with a URL that starts with amqps://",
  });

export interface Settings {
  readonly addresses: readonly Address[];
  readonly tls: ConnectionOptions | undefined;
  readonly exchange: string;
  readonly maxPayload: number;
}

export function checkOptions(options: AmqpTransportOptions): Settings {
  const checked = parseOptions(schema, options, "amqpTransport");
  const { url, vhost, pingInterval, connectionName, tls, exchange, maxPayload } = checked;
  const addresses = url.map((address) => ({
    ...address,
    vhost: vhost ?? address.vhost,
    heartbeat: pingInterval === undefined ? address.heartbeat : pingInterval / 1000,
    name: connectionName ?? address.name,
  }));
  return { addresses, tls, exchange, maxPayload };
}
