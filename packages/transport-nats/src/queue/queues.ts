import type {
  Appended,
  Item,
  Lease,
  LeaseRequest,
  Peeked,
  QueueCounts,
  Queues,
  QueueSettings,
  Settlement,
} from "@longship/bus-core/transport";
import type { JetStream } from "../jetstream/jetstream.js";
import { PAGE_BYTES, readMessages } from "../jetstream/lookup.js";
import { Streams, toNanos } from "../jetstream/streams.js";
import type { StreamSettings } from "../options.js";
import { consumerNames, isConsumerOf } from "./lane-consumer.js";
import { Lanes } from "./lanes.js";
import { ALL_QUEUES, dueLanes, PRIORITIES, queueLayout, toMessage } from "./layout.js";
import { renew, settle } from "./lease.js";
import { Leaser } from "./leaser.js";
import { appendWithin } from "./limited-append.js";

/** What a connection remembers of one queue. */
interface OpenQueue {
  readonly lanes: Lanes;
  readonly leaser: Leaser;
  /** Appends with a limit are chained on this. In parallel they would conflict with each other. */
  lastLimitedAppend: Promise<unknown>;
}

export class NatsQueues implements Queues {
  private readonly streams: Streams;
  private readonly queues = new Map<string, OpenQueue>();

  constructor(
    private readonly jetstream: JetStream,
    settings: StreamSettings,
  ) {
    this.streams = new Streams(jetstream, settings);
  }

  define(queue: string, { dedupeWindow }: QueueSettings): Promise<void> {
    return this.streams.define(queue, {
      // Under any other policy, a full stream would drop its oldest items.
      layout: { ...queueLayout(queue), discard: "new", allow_rollup_hdrs: false },
      changes: () =>
        dedupeWindow === undefined ? {} : { duplicate_window: toNanos(dedupeWindow) },
    });
  }

  list(prefix: string): Promise<string[]> {
    return this.streams.list(prefix, ALL_QUEUES);
  }

  async destroy(queue: string): Promise<void> {
    await this.streams.destroy(queue, queueLayout(queue));
    this.queues.get(queue)?.lanes.reset();
    this.queues.delete(queue);
  }

  async append(queue: string, items: readonly Item[], limit?: number): Promise<Appended[]> {
    const open = this.open(queue);
    if (limit === undefined) {
      const written = await open.lanes.write(items.map((item) => toMessage(open.lanes, item)));
      return written.map((it) => (it === "duplicate" || it === "full" ? it : "stored"));
    }
    const deadline = performance.now() + this.jetstream.client.timeout;
    const appended = open.lastLimitedAppend.then(() =>
      appendWithin(open.lanes, items, { limit, deadline }),
    );
    open.lastLimitedAppend = appended.catch(() => undefined);
    return appended;
  }

  lease(queue: string, request: LeaseRequest): Promise<Lease[]> {
    return this.open(queue).leaser.lease(request);
  }

  renew(queue: string, leases: readonly Lease[], duration: number): Promise<boolean[]> {
    return renew(this.open(queue).lanes, leases, Math.ceil(duration));
  }

  settle(queue: string, settlements: readonly Settlement[]): Promise<boolean[]> {
    return settle(this.open(queue).lanes, settlements);
  }

  /** The server counts a lease that has run out as active until the item is leased again. */
  async count(queue: string): Promise<QueueCounts> {
    const [sizes, consumers] = await Promise.all([
      this.sizesAfterPromoting(queue),
      consumerNames(this.jetstream, queue),
    ]);
    const counts = { ready: 0, active: 0, delayed: sizes.later };
    for (const lane of PRIORITIES) {
      const name = sizes[lane] > 0 && consumers.find((it) => isConsumerOf(lane, it));
      const info = name ? await this.jetstream.consumerInfo(queue, name) : undefined;
      const active = Math.min(info?.num_ack_pending ?? 0, sizes[lane]);
      counts.active += active;
      counts.ready += sizes[lane] - active;
    }
    return counts;
  }

  async taken(queue: string): Promise<number> {
    const names = await consumerNames(this.jetstream, queue);
    const due = names.filter((name) => PRIORITIES.some((lane) => isConsumerOf(lane, name)));
    const infos = await Promise.all(due.map((name) => this.jetstream.consumerInfo(queue, name)));
    return infos.reduce((sum, info) => sum + (info?.delivered.consumer_seq ?? 0), 0);
  }

  async peek(queue: string, page: { after: number; limit: number }): Promise<Peeked[]> {
    await this.sizesAfterPromoting(queue);
    const within = { ...page, bytes: PAGE_BYTES };
    const { found } = await readMessages(this.jetstream, queue, dueLanes(queue), within);
    return found.map(({ sequence, body }) => ({ revision: sequence, body }));
  }

  /** Counts each lane's items. Due items are promoted first, since no worker may be running. */
  private async sizesAfterPromoting(queue: string) {
    const { lanes, leaser } = this.open(queue);
    const sizes = await lanes.countItems();
    if (sizes.later === 0) return sizes;
    await leaser.promoter.promoteDue();
    return lanes.countItems();
  }

  private open(queue: string): OpenQueue {
    let open = this.queues.get(queue);
    if (!open) {
      const lanes = new Lanes(this.jetstream, queue);
      open = { lanes, leaser: new Leaser(lanes), lastLimitedAppend: Promise.resolve() };
      this.queues.set(queue, open);
    }
    return open;
  }
}
