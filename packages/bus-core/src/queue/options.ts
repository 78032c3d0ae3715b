import { z } from "zod";
import { type Headers, headersOption } from "../codec/headers.js";
import { ValidationError } from "../errors.js";
import { forwardOption, type ForwardTarget } from "../middleware/forward-target.js";
import {
  callback,
  type CallOptions,
  count,
  DAY,
  type Duration,
  durationOption,
  instant,
  retentionTime,
  signal,
  text,
  type Wait,
  wait,
  waitFrom,
} from "../options.js";
import type { Priority } from "../ports.js";
import { backoffOption, type BackoffOptions } from "./retry/backoff.js";

// Types that are inferred from `workOptions` would otherwise name it by way of index.ts, a cycle.
export type { ForwardTarget };

export const LONGEST_DELAY = 366 * DAY;
export const delay = durationOption(0, LONGEST_DELAY);
export const taskDelay = wait(0, LONGEST_DELAY);
export const priority = z.enum(["high", "normal", "low"]).optional();

/** The milliseconds from `now` to the end of a `taskDelay`. */
export function delayFrom(now: number, given: number | Date): number {
  const length = waitFrom(now, given);
  if (length > LONGEST_DELAY) throw new ValidationError("The delay ends over 366 days from now.");
  return length;
}

/** How a process handles tasks. A deploy may change these freely. */
export interface DeliveryOptions {
  /** How long a task stays with a worker that has gone silent. Default `"30s"`. */
  lease?: Duration | undefined;
  /** How often a task is tried before it becomes a dead letter. Default 5. */
  attempts?: number | undefined;
  backoff?: BackoffOptions | undefined;
  /** How long one attempt of a handler may take. Default: no limit. */
  timeout?: Duration | undefined;
  /**
   * At most `max` attempts start in any stretch of `per`, across all processes that say so.
   * Default: no limit.
   */
  rateLimit?: { max: number; per: Duration } | undefined;
}

export const attemptsOption = z.union([count, z.literal(Infinity)], {
  error: "expected a whole number from 1, or Infinity",
});

export const deliveryOptions = {
  lease: durationOption(100, DAY).default(30_000),
  attempts: attemptsOption.default(5),
  backoff: backoffOption,
  timeout: durationOption(1).optional(),
  rateLimit: z.strictObject({ max: count, per: durationOption(1, LONGEST_DELAY) }).optional(),
};

/** For `bus.queue`. */
export interface QueueOptions extends DeliveryOptions {
  /** The most tasks that the queue holds, in any state but dead. Default: no limit. */
  maxLength?: number | undefined;
  /** These are stored with the queue: a process that leaves one out changes nothing. */
  retention?:
    | {
        /** How long a second push of an id is a duplicate. Default `"2m"`. */
        ids?: Duration | undefined;
        /** Default `"1d"`. */
        results?: Duration | undefined;
        /** Default `Infinity`. */
        deadLetters?: Duration | undefined;
      }
    | undefined;
}

export const queueOptions = z.strictObject({
  ...deliveryOptions,
  maxLength: count.optional(),
  retention: z
    .strictObject({
      ids: durationOption(100, LONGEST_DELAY).optional(),
      results: retentionTime.optional(),
      deadLetters: retentionTime.optional(),
    })
    .default({}),
});
export type QueueSettings = z.output<typeof queueOptions>;

/** What a push may say about one task. */
export interface TaskOptions {
  /**
   * Any text. A second push of it within `retention.ids` is a duplicate. On some brokers, a push with
   * no `key` is not recognised as a duplicate of one with a `key`. Default: a new uuid.
   */
  id?: string | undefined;
  /** Up to 366 days. Default 0. */
  delay?: Wait | undefined;
  /** In place of `delay`. A time in the past means now. Default: now. */
  runAt?: Date | number | undefined;
  /**
   * Tasks with one key run one at a time, in the order of their pushes. One that is delayed or awaits
   * a retry holds up those behind it, and a dead letter lets the next one start. Default: none.
   */
  key?: string | undefined;
  /** Default `"normal"`. */
  priority?: Priority | undefined;
  /** Default: none. */
  headers?: Headers | undefined;
  /** Any text, which the handler sees. Default: none. */
  correlationId?: string | undefined;
  /** How long one attempt may take. Default: the queue's `timeout`. */
  timeout?: Duration | undefined;
  /** Keeps the output or final error for `result`. Default: true if the task has an `output` schema. */
  keepResult?: boolean | undefined;
}

/** For `queue.push`. */
export interface PushOptions extends TaskOptions, CallOptions {}

export const taskOptions = z.strictObject({
  id: text.optional(),
  delay: taskDelay.optional(),
  runAt: instant.optional(),
  key: text.optional(),
  priority,
  headers: headersOption,
  correlationId: text.optional(),
  timeout: durationOption(1).optional(),
  keepResult: z.boolean().optional(),
});
export type TaskSettings = z.output<typeof taskOptions>;
export const pushOptions = taskOptions.extend({ signal });

/** For `queue.result` and `queue.call`. */
export interface ResultOptions extends CallOptions {
  /** How long to wait before TimeoutError. Default: until there is a result. */
  wait?: Duration | undefined;
  /** Gets progress reports. It may miss some when they come quickly. Default: none. */
  onProgress?: ((value: unknown) => void) | undefined;
}

export const resultOptions = z.strictObject({
  wait: durationOption(1).optional(),
  onProgress: callback<(value: unknown) => void>().optional(),
  signal,
});
export const pushAndWaitOptions = taskOptions
  .omit({ keepResult: true })
  .extend(resultOptions.shape);

/** For `queue.pull`. */
export interface PullOptions extends CallOptions {
  /** How long to wait before QueueEmptyError. Default: until a task comes. */
  wait?: Duration | undefined;
}

export const pullOptions = z.strictObject({ wait: durationOption().optional(), signal });

/** For `nack`. */
export interface NackOptions extends CallOptions {
  /** Default 0. */
  delay?: Wait | undefined;
}

export const nackOptions = z.strictObject({ delay: taskDelay.default(0), signal });

/** For `queue.work`. */
export interface WorkOptions extends CallOptions {
  /** How many calls of the handler run at once. Default 1. */
  concurrency?: number | undefined;
  /**
   * Where the handler's result is sent on before the ack, unless it is `undefined`. Default:
   * nowhere.
   */
  forward?: readonly ForwardTarget[] | undefined;
}

export const workOptions = z.strictObject({
  concurrency: count.max(100_000).default(1),
  forward: forwardOption,
  signal,
});
export type WorkSettings = z.output<typeof workOptions>;

/** For `queue.workBatch`. */
export interface BatchOptions extends WorkOptions {
  /** The most tasks in a batch. */
  size: number;
  /** How long the first task of a batch waits for others. Default `"100ms"`. */
  wait?: Duration | undefined;
}

export const batchOptions = workOptions.extend({
  size: count.max(10_000),
  wait: durationOption(0, DAY).default(100),
});

/** A page of a list. */
export interface ListOptions extends CallOptions {
  /** The `cursor` of the last item of the page before. Default: from the first. */
  after?: string | undefined;
  /** Default: all. */
  limit?: number | undefined;
}

export const listOptions = z.strictObject({
  after: z
    .string()
    .regex(/^\d{1,15}$/, "expected the `cursor` of a listed item")
    .transform(Number)
    .default(0),
  limit: count.default(Infinity),
  signal,
});

/** For `schedules.set`: `cron` or `every`, and the task of each tick, with the defaults of a push. */
export type ScheduleOptions<Sent = unknown> = Pick<
  PushOptions,
  "key" | "priority" | "headers" | "signal"
> & {
  /** What to do with ticks that are over a minute late. Default `"latest"`: run the last of them. */
  missed?: "latest" | "skip" | "all" | undefined;
} & (undefined extends Sent ? { data?: Sent } : { data: Sent }) &
  (
    | {
        /** Five fields, or six with seconds first. */
        cron: string;
        /** An IANA name such as `"Europe/Oslo"`. Default `"UTC"`. */
        timeZone?: string | undefined;
      }
    | {
        /** From 100 ms. The first tick comes this long after the schedule is first set. */
        every: Duration;
      }
  );

export const scheduleOptions = pushOptions
  .pick({ key: true, priority: true, headers: true, signal: true })
  .extend({
    cron: text.optional(),
    timeZone: text.optional(),
    every: durationOption(100, LONGEST_DELAY).optional(),
    missed: z.enum(["latest", "skip", "all"]).default("latest"),
    data: z.unknown().optional(),
  });
