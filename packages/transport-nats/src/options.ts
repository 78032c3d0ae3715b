import type { Duration } from "@longship/bus-core";
import { intervalOption, parseOptions } from "@longship/bus-core/transport";
import type { Authenticator, NatsConnection } from "nats";
import { z } from "zod";

/**
 * Each of `ca`, `cert` and `key` is PEM text, or the path of a file under its `…File` name. By
 * default it trusts what Node does, and shows no certificate.
 */
export interface NatsTlsOptions {
  ca?: string | undefined;
  caFile?: string | undefined;
  cert?: string | undefined;
  certFile?: string | undefined;
  key?: string | undefined;
  keyFile?: string | undefined;
  /** For a server that expects the handshake before it says anything. Default false. */
  handshakeFirst?: boolean | undefined;
}

interface StreamOptions {
  /** False only checks that each stream is there and fits. Default true. */
  create?: boolean | undefined;
  /** Copies of each new stream, in a cluster. Default 1. */
  replicas?: number | undefined;
  /** Where each new stream is kept. Default "file". */
  storage?: "file" | "memory" | undefined;
  /** The most that each new stream holds. A full one refuses writes. Default: no limit. */
  limits?: { maxBytes?: number | undefined; maxMessages?: number | undefined } | undefined;
}

/** By default it logs in with nothing, and uses TLS only if the server has it. */
interface DialOptions {
  /** Such as "nats://127.0.0.1:4222". */
  servers: string | readonly string[];
  token?: string | undefined;
  user?: string | undefined;
  pass?: string | undefined;
  /** A user's NKey seed. */
  nkey?: string | Uint8Array | undefined;
  /** The contents of a `.creds` file. */
  credentials?: string | Uint8Array | undefined;
  /** One from the `nats` package, for credentials that change. */
  authenticator?: Authenticator | undefined;
  /** Refuses a server without TLS. */
  tls?: true | NatsTlsOptions | undefined;
  /** The start of every reply subject. Default "_INBOX". */
  inboxPrefix?: string | undefined;
  /** A connection that leaves two pings in a row unanswered is replaced. Default "10s". */
  pingInterval?: Duration | undefined;
}

interface BorrowOptions {
  /** A connection of your own, which stays open when the bus closes. */
  connection: NatsConnection;
  /** Default: that of the connection. */
  inboxPrefix?: string | undefined;
}

/** For `natsTransport`: `servers` or a `connection`. */
export type NatsTransportOptions = (DialOptions | BorrowOptions) & StreamOptions;

const text = z.string().min(1).optional();
const secret = z.union([z.string().min(1), z.instanceof(Uint8Array)], "expected text or bytes");
const size = z.int().min(1).optional();

const shared = {
  create: z.boolean().default(true),
  replicas: z.int().min(1).max(5).default(1),
  storage: z.enum(["file", "memory"]).default("file"),
  limits: z.strictObject({ maxBytes: size, maxMessages: size }).default({}),
  inboxPrefix: z
    .string()
    .regex(/^[\w$-]+(\.[\w$-]+)*$/, "expected tokens joined by dots, with no wildcard")
    .optional(),
};

const tls = z.strictObject({
  ca: text,
  caFile: text,
  cert: text,
  certFile: text,
  key: text,
  keyFile: text,
  handshakeFirst: z.boolean().optional(),
});

const dialing = z
  .strictObject({
    ...shared,
    servers: z
      .union([z.string(), z.array(z.string()).min(1)], "expected addresses, or give `connection`")
      .transform((servers) => [servers].flat().flatMap((list) => list.split(","))),
    token: text,
    user: text,
    pass: z.string().optional(),
    nkey: secret.optional(),
    credentials: secret.optional(),
    authenticator: z
      .custom<Authenticator>((value) => typeof value === "function", "expected a function")
      .optional(),
    tls: z.preprocess((value) => (value === true ? {} : value), tls.optional()),
    pingInterval: intervalOption.default(10_000),
  })
  .refine(({ user, pass }) => pass === undefined || user !== undefined, {
    path: ["user"],
    error: "expected together with `pass`",
  });

const borrowing = z.strictObject({
  ...shared,
  connection: z.custom<NatsConnection>(
    (value) => typeof (value as Partial<NatsConnection> | null)?.jetstream === "function",
    "expected what `await connect(…)` of the `nats` package gives",
  ),
});

export type DialSettings = z.output<typeof dialing>;
export type Settings = DialSettings | z.output<typeof borrowing>;
export type StreamSettings = Pick<Settings, "create" | "replicas" | "storage" | "limits">;

export function checkOptions(options: NatsTransportOptions): Settings {
  const borrows = (options as Partial<BorrowOptions> | undefined)?.connection !== undefined;
  return parseOptions(borrows ? borrowing : dialing, options, "natsTransport");
}
