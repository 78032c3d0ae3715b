import { z } from "zod";
import { codecOption } from "../codec/codec.js";
import { type Headers, headersOption } from "../codec/headers.js";
import { type EventDefinition, schemaOption } from "../definitions.js";
import {
  type CallOptions,
  type Duration,
  durationOption,
  instant,
  limit,
  retentionTime,
  signal,
  text,
} from "../options.js";
import {
  type DeliveryOptions,
  deliveryOptions,
  LONGEST_DELAY,
  type WorkOptions,
  workOptions,
} from "../queue/options.js";

/** For `bus.topic`. */
export interface TopicOptions {
  /**
   * Stored with the topic: a process that leaves a setting out changes nothing. By default no event
   * is ever removed. Past a limit the oldest go, and `Infinity` lifts a limit.
   */
  retention?:
    | {
        /** Default `Infinity`. */
        maxAge?: Duration | undefined;
        /** Default `Infinity`. */
        maxEvents?: number | undefined;
        /** Default `Infinity`. */
        maxBytes?: number | undefined;
        /** Keeps an event only until every group has acknowledged it. Default false. */
        untilAcknowledged?: boolean | undefined;
        /** How long a second publish of an id is a duplicate. Default `"2m"`. */
        ids?: Duration | undefined;
      }
    | undefined;
}

export const topicOptions = z.strictObject({
  retention: z
    .strictObject({
      maxAge: retentionTime.optional(),
      maxEvents: limit.optional(),
      maxBytes: limit.optional(),
      untilAcknowledged: z.boolean().optional(),
      ids: durationOption(100, LONGEST_DELAY).optional(),
    })
    .default({}),
});
export type Retention = z.output<typeof topicOptions>["retention"];

const eventType = z.union(
  [
    text.transform((name): EventDefinition => ({ kind: "event", name })),
    z.object({
      kind: z.literal("event"),
      name: text,
      schema: schemaOption,
      codec: codecOption.optional(),
    }),
  ],
  { error: "expected a name, or what defineEvent returns" },
);

/** For `topic.publish`. */
export interface EventOptions<Sent = unknown> extends CallOptions {
  /** Any text. A second publish of it within `retention.ids` is a duplicate. Default: a new uuid. */
  id?: string | undefined;
  /** What groups filter by. A definition also checks the data. Default: the topic's name. */
  type?: string | EventDefinition<unknown, Sent> | undefined;
  /** In each group, events with one key are handled one at a time, in order. Default: none. */
  key?: string | undefined;
  /** Default: none. */
  headers?: Headers | undefined;
  /** Any text, which handlers see. Default: none. */
  correlationId?: string | undefined;
}

export const eventOptions = z.strictObject({
  id: text.optional(),
  type: eventType.optional(),
  key: text.optional(),
  headers: headersOption,
  correlationId: text.optional(),
  signal,
});

const start = z.union([z.enum(["start", "now"]), instant], {
  error: 'expected "start", "now" or a Date',
});
export type Start = z.output<typeof start>;

/** For `topic.consume`. */
export interface ConsumeOptions<Type = string | EventDefinition>
  extends WorkOptions, DeliveryOptions {
  /** Where a new group begins. An existing one goes on from where it is. Default `"start"`. */
  from?: "start" | "now" | Date | number | undefined;
  /** Only events of these types. The member that joined last decides for the group. Default: all. */
  types?: readonly Type[] | undefined;
  /** @internal The group also keeps the types that it had, since other members may need them. */
  keepTypes?: { except: readonly string[] } | undefined;
  /** How long the group's dead letters are kept. Default `Infinity`. */
  retention?: { deadLetters?: Duration | undefined } | undefined;
}

export const consumeOptions = workOptions.extend({
  ...deliveryOptions,
  from: start.default("start"),
  types: z.array(eventType).min(1).max(256).optional(),
  keepTypes: z.strictObject({ except: z.array(text) }).optional(),
  retention: z.strictObject({ deadLetters: retentionTime.optional() }).default({}),
});
export type ConsumeSettings = z.output<typeof consumeOptions>;

/** For `group.replay`. */
export interface ReplayOptions extends CallOptions {
  /** `"now"` skips ahead instead. Default `"start"`. */
  from?: "start" | "now" | Date | number | undefined;
}

export const replayOptions = z.strictObject({ from: start.default("start"), signal });
