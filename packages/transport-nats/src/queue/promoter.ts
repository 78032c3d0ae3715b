/**
 * Delays, on servers that have none. A mover pulls each item of the `later` lane. One that is not
 * due is parked: handed back with a delay, so the server does the waiting and nothing stays in
 * memory here. One that is due is written to the lane of its priority, and then acknowledged.
 * Every process that leases from the queue runs a mover, for as long as the lane is in use.
 */
import { BrokerError } from "@longship/bus-core";
import { sleep, systemClock } from "@longship/bus-core/transport";
import type { Msg } from "nats";
import { PAGE_BYTES } from "../jetstream/lookup.js";
import { type Ack, ACK, nakWithDelay, sendAcks } from "./acks.js";
import type { Lanes } from "./lanes.js";
import { DUE, PRIORITIES, PRIORITY, replacementId, toMessage } from "./layout.js";
import { type LeaseSource, NatsLease } from "./lease.js";

/** How long the items of a mover that died are out of reach. */
const PROMOTER_LEASE = 5000;
const BATCH = 256;
const PULL_WAIT = 2000;
/** How long a mover goes on after the last call to lease, which itself lasts up to 5 s. */
const IDLE_TIMEOUT = 15_000;
const LONGEST_NAK_DELAY = 86_400_000;
const PROMOTE_DUE_TIME = 1000;
const RETRY_PAUSE = 250;

/**
 * Each parking puts off the server's look for due items by 10 ms, so a steady flow of them would
 * put it off for good. Movers therefore keep quiet at the same part of each beat of the clock.
 */
const QUIET_EVERY = 250;
const QUIET_TIME = 40;

export class Promoter {
  private wantedUntil = 0;
  private started: Promise<void> | undefined;
  private unpromoted: { messages: Msg[]; source: LeaseSource; until: number } | undefined;

  /** `onStranded` is called when there is something to take with `leaseStranded`. */
  constructor(
    private readonly lanes: Lanes,
    private readonly onUnpromoted: () => void,
  ) {}

  /** Starts the mover unless it runs, and resolves after its first round. */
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

  /** Moves what is due now, as far as a short time allows. */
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
   * A full stream has no room for the copy, and would stay full if delayed items were all it held.
   * Such items are leased where they are, by parking them for as long as the lease lasts.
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
      // The next lease starts a mover again, and meets an outage or a lost queue by itself.
      if (error instanceof BrokerError) client.report(error);
    }
    this.started = undefined;
  }

  /** Gives the number of items that it parked or moved. */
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
