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
import { type Ack, comeBackIn, DONE, sendAcks } from "./acks.js";
import type { Lanes } from "./lanes.js";
import { DUE, place, PRIORITIES, PRIORITY, successorId } from "./layout.js";
import { NatsLease, type Source } from "./lease.js";

/** How long the items of a mover that died are out of reach. */
const HOLD = 5000;
const BATCH = 256;
const PULL_WAIT = 2000;
/** How long a mover goes on after the last call to lease, which itself lasts up to 5 s. */
const LINGER = 15_000;
const LONGEST_PARKING = 86_400_000;
const SWEEP_TIME = 1000;
const RETRY_PAUSE = 250;

/**
 * Each parking puts off the server's look for due items by 10 ms, so a steady flow of them would
 * put it off for good. Movers therefore keep quiet at the same part of each beat of the clock.
 */
const BEAT = 250;
const QUIET = 40;

export class Mover {
  private wantedUntil = 0;
  private started: Promise<void> | undefined;
  private stranded: { messages: Msg[]; source: Source; until: number } | undefined;

  /** `onStranded` is called when there is something to take with `leaseStranded`. */
  constructor(
    private readonly lanes: Lanes,
    private readonly onStranded: () => void,
  ) {}

  /** Starts the mover unless it runs, and resolves after its first round. */
  keepRunning(): Promise<void> {
    this.wantedUntil = performance.now() + LINGER;
    return (this.started ??= this.round(0).then(
      () => void this.run(),
      (error: unknown) => {
        this.started = undefined;
        throw error;
      },
    ));
  }

  /** Moves what is due now, as far as a short time allows. */
  async sweep(): Promise<void> {
    const end = performance.now() + Math.min(SWEEP_TIME, this.lanes.jetstream.line.timeout / 4);
    while ((await this.round(0)) > 0 && performance.now() < end);
  }

  get hasStranded(): boolean {
    if (this.stranded && this.stranded.until < performance.now()) this.stranded = undefined;
    return Boolean(this.stranded?.messages.length);
  }

  /**
   * A full stream has no room for the copy, and would stay full if delayed items were all it held.
   * Such items are leased where they are, by parking them for as long as the lease lasts.
   */
  async leaseStranded(max: number, duration: number): Promise<NatsLease[]> {
    if (!this.stranded) return [];
    const { messages, source } = this.stranded;
    const leases = messages.splice(0, max).map((message) => new NatsLease(message, source));
    const acks = leases.map(({ ackSubject }) => ({
      subject: ackSubject,
      body: comeBackIn(duration),
    }));
    return (await sendAcks(this.lanes.jetstream, source, acks)) ? leases : [];
  }

  private async run(): Promise<void> {
    const { line } = this.lanes.jetstream;
    const wanted = () => this.wantedUntil > performance.now() && this.lanes.inUse("later");
    try {
      while (!line.closing.aborted && wanted()) {
        if (this.hasStranded) await sleep(systemClock, RETRY_PAUSE, line.closing);
        else await this.round(PULL_WAIT);
      }
    } catch (error) {
      // The next lease starts a mover again, and meets an outage or a lost queue by itself.
      if (error instanceof BrokerError) line.report(error);
    }
    this.started = undefined;
  }

  /** Gives the number of items that it parked or moved. */
  private async round(wait: number): Promise<number> {
    const { jetstream, queue } = this.lanes;
    const signal = jetstream.line.closing;
    const lane = this.lanes.consumer("later");
    const use = lane.use(HOLD);
    const consumer = await lane.ready(use);
    const request = { stream: queue, consumer, batch: BATCH, maxBytes: PAGE_BYTES, wait, signal };
    const { messages, end } = await jetstream.puller.start(request).pulled;
    if (end !== "done") lane.doubt();
    if (messages.length > 0) return this.sort(messages, { queue, lane: "later", consumer, use });
    if (end !== "done" && wait > 0) await sleep(systemClock, RETRY_PAUSE, signal);
    return 0;
  }

  private async sort(messages: Msg[], source: Source): Promise<number> {
    const { jetstream } = this.lanes;
    const until = performance.now() + HOLD / 2;
    const now = jetstream.clock.now();
    const items = messages.map(readItem);
    const early = items.filter(({ due }) => due > now);
    const ripe = items.filter(({ due }) => due <= now).sort((a, b) => a.due - b.due);
    const written = await this.lanes.write(
      ripe.map(({ message, subject, priority }) =>
        place(this.lanes, { body: message.data, priority, id: successorId(subject) }),
      ),
    );
    const acks: Ack[] = [];
    const stranded: Msg[] = [];
    ripe.forEach(({ message, subject }, at) => {
      if (written[at] === "full") stranded.push(message);
      else acks.push({ subject, body: DONE });
    });
    const quietFor = QUIET - (jetstream.clock.now() % BEAT);
    if (early.length > 0 && quietFor > 0)
      await sleep(systemClock, quietFor, jetstream.line.closing);
    for (const { subject, due } of early) {
      acks.push({
        subject,
        body: comeBackIn(Math.min(due - jetstream.clock.now(), LONGEST_PARKING)),
      });
    }
    await sendAcks(jetstream, source, acks);
    if (stranded.length > 0) {
      this.stranded = { messages: stranded, source, until };
      this.onStranded();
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
