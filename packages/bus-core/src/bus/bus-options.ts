import { z } from "zod";
import { type Codec, codecOption } from "../codec/codec.js";
import { MAX_UNZIPPED } from "../codec/gzip.js";
import type { LargePayloads } from "../codec/payloads.js";
import type { Middleware } from "../middleware/api.js";
import { middlewareOption } from "../middleware/chain.js";
import {
  type CallOptions,
  count,
  type Duration,
  durationOption,
  signal,
  text,
} from "../options.js";
import type { StoreProvider, Transport } from "../ports.js";

/** For `createBus`. */
export interface BusOptions extends CallOptions {
  transport: Transport;
  /** Keeps journals, dead letters, topics and objects in a database. Default: the broker's own. */
  store?: StoreProvider | undefined;
  /** Shown in the broker's monitoring. Default: none. */
  name?: string | undefined;
  /** The prefix of everything durable. Default `"longship"`. */
  namespace?: string | undefined;
  /** The deadline of each call, connecting included. Default `"10s"`. */
  timeout?: Duration | undefined;
  /**
   * `objectOffload()` sends what exceeds the broker's limit through a bucket. Default: it is
   * refused.
   */
  largePayloads?: LargePayloads | undefined;
  /** Writes the data of whatever has no codec in its definition. Default `jsonCodec`. */
  codec?: Codec | undefined;
  /**
   * More codecs to read with, beside the built-in ones, `codec` and those of definitions. Default:
   * none.
   */
  codecs?: readonly Codec[] | undefined;
  /** The most bytes that a gzipped body may expand to. Default 64 MiB. */
  maxUnzippedSize?: number | undefined;
  /** How many calls may wait for the broker before more get OverflowError. Default 65,536. */
  maxPendingCalls?: number | undefined;
  /** The same bound on the bytes that they send. Default 256 MiB. */
  maxPendingCallBytes?: number | undefined;
  /** Runs around each send and each handler. The first is the outermost. Default: none. */
  middleware?: readonly Middleware[] | undefined;
}

function having<Part>(method: keyof Part, expected: string) {
  const has = (value: unknown) => typeof (value as Part | null)?.[method] === "function";
  return z.custom<Part>(has, `expected ${expected}`);
}

export const busOptions = z.strictObject({
  transport: having<Transport>("connect", "a transport, such as natsTransport({ servers })"),
  store: having<StoreProvider>("connect", "a store, such as postgresStore({ pool })").optional(),
  name: text.optional(),
  namespace: text.default("longship"),
  timeout: durationOption(1).default(10_000),
  largePayloads: having<LargePayloads>("open", "what objectOffload() returns").optional(),
  codec: codecOption.optional(),
  codecs: z.array(codecOption).default([]),
  maxUnzippedSize: count.default(MAX_UNZIPPED),
  maxPendingCalls: count.default(65_536),
  maxPendingCallBytes: count.default(256 * 1024 * 1024),
  middleware: z.array(middlewareOption).default([]),
  signal,
});
