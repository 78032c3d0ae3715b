/**
 * Delayed delivery, without any scheduling in the server. A promoter pulls each item of the `later`
 * lane, and does one of three things:
 *
 * - Not due: NAK it with a delay. The server does the waiting, and nothing stays in memory here.
 * - Due: promote it. Write a copy to the lane of its priority, and then ack the original.
 * - Due, but the stream has no room for the copy: offer the original through `leaseInPlace`.
 *
 * If the process crashes, its items go to another promoter after 5 s. If it had written a copy, the
 * second copy has the same `replacementId`, and the server drops it as a duplicate.
 *
 * Every process that leases from the queue runs a promoter, for as long as `later` is in use.
 */
import { BrokerError } from "@longship/bus-core";
import { sleep, systemClock } from "@longship/bus-core/transport";
import type { Msg } from "nats";
import { PAGE_BYTES } from "../jetstream/lookup.js";
import { type Ack, ACK, nakWithDelay, sendAcks } from "./acks.js";
import type { Lanes } from "./lanes.js";
import { DUE, PRIORITIES, PRIORITY, replacementId, toMessage } from "./layout.js";
import { type LeaseSource, NatsLease } from "./lease.js";

/** The `ack_wait` of the `later` lane: how long a crashed promoter's items stay out of reach. */
const PROMOTER_LEASE = 5000;
const BATCH = 256;
const PULL_WAIT = 2000;
/** How long a promoter runs on after the last call to lease, which itself lasts up to 5 s. */
const IDLE_TIMEOUT = 15_000;
const LONGEST_NAK_DELAY = 86_400_000;
const PROMOTE_DUE_TIME = 1000;
const RETRY_PAUSE = 250;

/**
 * Each delayed NAK postpones the server's redelivery check by 10 ms, so a steady flow of them would
 * postpone it forever. All promoters therefore send none in the first 40 ms of every 250 ms, by the
 * server's clock.
 */
const QUIET_EVERY = 250;
const QUIET_TIME = 40;

export class Promoter {
  private wantedUntil = 0;
  private started: Promise<void> | undefined;
  private unpromoted: { messages: Msg[]; source: LeaseSource; until: number } | undefined;

  /** `onUnpromoted` is called when there is something to take with `leaseInPlace`. */
  constructor(
    private readonly lanes: Lanes,
    private readonly onUnpromoted: () => void,
  ) {}

  /** Starts the promoter unless it is running, and resolves after its first batch. */
  keepRunning(): Promise<void> {
    this.wantedUntil = performance.now() + IDLE_TIMEOUT;
    return (this.started ??= this.pullBatch(0).then(
      () => void this.run(),
      (error: unknown) => {
        this.started = undefined;
        throw error;
      },
    ));
  }

  /** Promotes the items that are due now, for about a second at most. */
  async promoteDue(): Promise<void> {
    const end =
      performance.now() + Math.min(PROMOTE_DUE_TIME, this.lanes.jetstream.client.timeout / 4);
    while ((await this.pullBatch(0)) > 0 && performance.now() < end);
  }

  get hasUnpromoted(): boolean {
    if (this.unpromoted && this.unpromoted.until < performance.now()) this.unpromoted = undefined;
    return Boolean(this.unpromoted?.messages.length);
  }

  /**
   * Leases due items straight from `later`, by a NAK whose delay is the lease's duration. A full
   * stream has no room to promote them, and would stay full forever if it held only delayed items.
   */
  async leaseInPlace(max: number, duration: number): Promise<NatsLease[]> {
    if (!this.unpromoted) return [];
    const { messages, source } = this.unpromoted;
    const leases = messages.splice(0, max).map((message) => new NatsLease(message, source));
    const acks = leases.map(({ ackSubject }) => ({
      subject: ackSubject,
      body: nakWithDelay(duration),
    }));
    return (await sendAcks(this.lanes.jetstream, source, acks)) ? leases : [];
  }

  private async run(): Promise<void> {
    const { client } = this.lanes.jetstream;
    const wanted = () => this.wantedUntil > performance.now() && this.lanes.inUse("later");
    try {
      while (!client.closing.aborted && wanted()) {
        if (this.hasUnpromoted) await sleep(systemClock, RETRY_PAUSE, client.closing);
        else await this.pullBatch(PULL_WAIT);
      }
    } catch (error) {
      // The next lease restarts the promoter, and throws by itself for an outage or a deleted
      // queue.
      if (error instanceof BrokerError) client.report(error);
    }
    this.started = undefined;
  }

  /** Handles one batch from `later`. Gives the number of items that it promoted or deferred. */
  private async pullBatch(wait: number): Promise<number> {
    const { jetstream, queue } = this.lanes;
    const signal = jetstream.client.closing;
    const lane = this.lanes.consumer("later");
    const usage = lane.usageFor(PROMOTER_LEASE);
    const consumer = await lane.ready(usage);
    const request = { stream: queue, consumer, batch: BATCH, maxBytes: PAGE_BYTES, wait, signal };
    const { messages, end } = await jetstream.puller.start(request).result;
    if (end !== "done") lane.invalidate();
    if (messages.length > 0)
      return this.promoteOrDefer(messages, { queue, lane: "later", consumer, usage });
    if (end !== "done" && wait > 0) await sleep(systemClock, RETRY_PAUSE, signal);
    return 0;
  }

  private async promoteOrDefer(messages: Msg[], source: LeaseSource): Promise<number> {
    const { jetstream } = this.lanes;
    const until = performance.now() + PROMOTER_LEASE / 2;
    const now = jetstream.clock.now();
    const items = messages.map(readItem);
    const notDue = items.filter(({ due }) => due > now);
    const dueItems = items.filter(({ due }) => due <= now).sort((a, b) => a.due - b.due);
    const written = await this.lanes.write(
      dueItems.map(({ message, subject, priority }) =>
        toMessage(this.lanes, { body: message.data, priority, id: replacementId(subject) }),
      ),
    );
    const acks: Ack[] = [];
    const unpromoted: Msg[] = [];
    dueItems.forEach(({ message, subject }, at) => {
      if (written[at] === "full") unpromoted.push(message);
      else acks.push({ subject, body: ACK });
    });
    const quietFor = QUIET_TIME - (jetstream.clock.now() % QUIET_EVERY);
    if (notDue.length > 0 && quietFor > 0)
      await sleep(systemClock, quietFor, jetstream.client.closing);
    for (const { subject, due } of notDue) {
      acks.push({
        subject,
        body: nakWithDelay(Math.min(due - jetstream.clock.now(), LONGEST_NAK_DELAY)),
      });
    }
    await sendAcks(jetstream, source, acks);
    if (unpromoted.length > 0) {
      this.unpromoted = { messages: unpromoted, source, until };
      this.onUnpromoted();
    }
    return acks.length;
  }
}

function readItem(message: Msg) {
  const named = message.headers?.get(PRIORITY);
  return {
    message,
    subject: message.reply ?? "",
    due: Number(message.headers?.get(DUE)) || 0,
    priority: PRIORITIES.find((priority) => priority === named),
  };
}
