import type { z } from "zod";
import type { Pushed } from "../api.js";
import type { Payload } from "../codec/payload.js";
import { type EventDefinition, validate } from "../definitions.js";
import { uuid } from "../ids.js";
import { quote, toToken } from "../names.js";
import type { Entry } from "../ports.js";
import { hasOwnId, taskFormat, type TaskHead } from "../queue/record.js";
import { registerName } from "../runtime/directory.js";
import type { Runtime } from "../runtime/runtime.js";
import type { Space } from "../runtime/space.js";
import { InOrder } from "../util/in-order.js";
import type { eventOptions, Retention, Start } from "./options.js";
import { Sweeper } from "./sweeper.js";

export const EVENTS = "log.events";

/** A position in the log: just after this revision. `time` tells a log that was made anew from it. */
interface Position {
  readonly revision: number;
  readonly time: number;
}

/** A topic's events, each stored once however many groups there are. */
export class EventLog {
  readonly space: Space;
  readonly label: string;
  /** Of the topic's control records. */
  readonly prefix: string;
  readonly sweeper: Sweeper;
  private readonly order = new InOrder();

  constructor(
    readonly runtime: Runtime,
    readonly definition: EventDefinition,
    retention: Retention,
  ) {
    const { name } = definition;
    const { maxAge, maxEvents: maxEntries, maxBytes, ids: dedupeWindow } = retention;
    const context = { source: "topic", name } as const;
    const settings = {
      maxAge,
      maxEntries,
      maxBytes,
      dedupeWindow,
      whenFull: "drop-oldest",
    } as const;
    const beforeDefine = () => registerName(runtime, context);
    this.space = runtime.space(runtime.nameOf("topic", name), context, { settings, beforeDefine });
    this.label = `topic ${quote(name)}`;
    this.prefix = `topic.${toToken(name)}.`;
    this.sweeper = new Sweeper(this, context, retention.untilAcknowledged);
  }

  async publish(data: unknown, options: z.output<typeof eventOptions>): Promise<Pushed> {
    const { pending, chain, clock } = this.runtime;
    const { name } = this.definition;
    const { id = uuid(), type = this.definition, key } = options;
    const { payload, check } = this.draft(data, type);
    const uid = options.id === undefined ? undefined : uuid();
    return chain.send({ kind: "event", name, id, data }, options, (metadata) => {
      const { headers, correlationId, causationId } = metadata;
      const about = { id, uid, at: clock.now(), type: type.name, key };
      const head = { ...about, headers, correlationId, causationId };
      return pending.count(payload.body.length, () => this.append(head, payload, check));
    });
  }

  /** Encodes an event's data at once. A type's codec and schema come before the topic's. */
  draft(data: unknown, type: Pick<EventDefinition, "codec" | "schema">) {
    const { schema, codec } = this.definition;
    const what = `event for ${this.label}`;
    const payload = this.runtime.codecs.encode(data, `an ${what}`, type.codec ?? codec);
    return { payload, check: () => validate(type.schema ?? schema, data, what) };
  }

  /** Stores an event, past the middleware. Only one with a `uid` can be a duplicate. */
  async append(head: TaskHead, payload: Payload, check?: () => Promise<unknown>): Promise<Pushed> {
    const { payloads } = this.runtime;
    const { id, key } = head;
    const prepare = async () => {
      await check?.();
      await this.sweeper.saveRule();
      return payloads.record(taskFormat, head, payload, `an event for ${this.label}`);
    };
    const { bytes, form } = await (key === undefined ? prepare() : this.order.add(key, prepare()));
    const named = hasOwnId(head);
    const write = { key: EVENTS, body: bytes, id: named ? toToken(id) : undefined, newWork: true };
    const written = await this.space.append(write);
    if (typeof written === "number") await this.sweeper.track(written, form);
    else await payloads.release(form);
    return { id, duplicate: written === "duplicate" };
  }

  /** The first event after a revision, without its body. */
  async next(after: number): Promise<Entry | undefined> {
    return (await this.space.read(EVENTS, { after, limit: 1, bodies: false }))[0];
  }

  dropThrough(revision: number): Promise<void> {
    return this.space.drop(EVENTS, revision);
  }

  /** The position before the first event at or after `from`. */
  async locate(from: Start): Promise<Position> {
    if (from === "start") return { revision: 0, time: 0 };
    const { revision: newest } = await this.space.ensure();
    let low = from === "now" ? newest : 0;
    for (let high = newest; low < high;) {
      const middle = Math.floor((low + high) / 2);
      const event = await this.next(middle);
      if (event && event.time < Number(from)) low = event.revision;
      else high = middle;
    }
    return { revision: low, time: (await this.next(Math.max(low - 1, 0)))?.time ?? 0 };
  }

  /**
   * Whether the position is in a log, or an end of this one, that the broker has lost. A log that looks
   * too short proves nothing, since a node that lags may have answered. An event does, if it is
   * newer than the position but not past it, so this may wait for one.
   */
  async isLost({ revision, time }: Position, signal: AbortSignal): Promise<boolean> {
    const isFromNewLog = (event: Entry | undefined) =>
      event !== undefined && event.revision <= revision && event.time > time;
    const { revision: newest } = await this.space.ensure();
    if (isFromNewLog(await this.next(0))) return true;
    if (newest >= revision) return false;
    for await (const page of this.space.watch(EVENTS, { after: Math.max(newest - 1, 0), signal })) {
      if (page.some(isFromNewLog)) return true;
      const reached = page.find((event) => event.revision >= revision);
      // The times also differ where the new log's broker has a clock that is behind.
      if (reached) return reached.revision === revision && reached.time !== time;
    }
    return false;
  }
}
