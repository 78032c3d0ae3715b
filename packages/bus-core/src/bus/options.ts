import { z } from "zod";
import { type Headers, headersOption } from "../codec/headers.js";
import { forwardOption, type ForwardTarget } from "../middleware/forward-target.js";
import {
  type CallOptions,
  count,
  type Duration,
  durationOption,
  signal,
  text,
  type Wait,
  wait,
} from "../options.js";

/** For whatever has work under way when it is closed. */
export interface CloseOptions {
  /** How long running handlers get to finish. Default: the bus's `timeout`. */
  grace?: Duration | undefined;
}

export const closeOptions = z.strictObject({ grace: durationOption().optional() });

interface SendOptions extends CallOptions {
  /** Default: none. */
  headers?: Headers | undefined;
  /** Any text. A reply carries that of its request, or else the request's id. Default: none. */
  correlationId?: string | undefined;
}

const params = z.record(z.string(), z.string().min(1)).optional();
const sendOptions = z.strictObject({
  headers: headersOption,
  correlationId: text.optional(),
  params,
  signal,
});

/** For `bus.publish`. */
export interface PublishOptions extends SendOptions {
  /** The subject that handlers' replies go to. Default: they go nowhere. */
  replyTo?: string | undefined;
}

export const publishOptions = sendOptions.extend({ replyTo: z.string().optional() });

/** For `bus.request`. */
export interface RequestOptions extends SendOptions {
  /** Default: the bus's `timeout`. */
  timeout?: Wait | undefined;
}

export const requestOptions = sendOptions.extend({ timeout: wait(1).optional() });

/** For `bus.subscribe` and `bus.queueSubscribe`. */
export interface SubscribeOptions extends CallOptions {
  /** Where the handler's result is sent on, unless it is `undefined`. Default: nowhere. */
  forward?: readonly ForwardTarget[] | undefined;
  /** How many messages are handled at once. Default 1, which keeps their order. */
  concurrency?: number | undefined;
  /** How many messages may wait for the handler before more are dropped. Default 65,536. */
  maxPending?: number | undefined;
  /** The same bound in bytes. Default 64 MiB. */
  maxPendingBytes?: number | undefined;
}

export const subscribeOptions = z.strictObject({
  concurrency: count.default(1),
  maxPending: count.default(65_536),
  maxPendingBytes: count.default(64 * 1024 * 1024),
  forward: forwardOption,
  params,
  signal,
});
