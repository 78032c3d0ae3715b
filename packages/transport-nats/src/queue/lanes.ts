/**
 * Tracks which lanes of a queue are in use, so that workers spend no requests on the others.
 *
 * Workers wait on the normal lane, and learn of the others from hints. A hint is a core NATS
 * message on `$LS.H.<queue>`, so it is not stored and can be lost:
 *
 *   <lane> coming           sent before a write to any lane but the normal one
 *   <lane> stored           sent after that write, to wake the workers that are waiting
 *   <lane> ack_wait <ms>    sent after a change to the lane's consumer: see lane-consumer.ts
 *
 * A process that leases also counts each lane's items every 5 s. So a lost hint, or a writer that
 * crashes between its write and its hint, only delays the item.
 */
import { setImmediate } from "node:timers/promises";
import type { Written } from "@longship/bus-core/transport";
import type { Subscription } from "nats";
import type { JetStream } from "../jetstream/jetstream.js";
import { LaneConsumer } from "./lane-consumer.js";
import {
  allLanes,
  hintSubject,
  type Lane,
  type LaneMessage,
  LANES,
  laneSubject,
} from "./layout.js";

const RECOUNT_EVERY = 5000;
/** How long a lane counts as in use after it was last known to have an item. */
const IN_USE_FOR = 3 * RECOUNT_EVERY;

export class Lanes {
  /** Called when there is work that a pull on the normal lane would not bring. */
  onWork: ((lane: Lane) => void) | undefined;
  private readonly consumers = new Map<Lane, LaneConsumer>();
  private readonly inUseUntil = new Map<Lane, number>();
  private hints: Subscription | undefined;
  private counted = { until: 0, epoch: -1 };
  private counting: Promise<unknown> | undefined;

  constructor(
    readonly jetstream: JetStream,
    readonly queue: string,
  ) {}

  consumer(lane: Lane): LaneConsumer {
    let consumer = this.consumers.get(lane);
    if (!consumer) {
      const announce = (ackWait: number) => this.sendHint(`${lane} ack_wait ${ackWait}`);
      consumer = new LaneConsumer(this.jetstream, this.queue, lane, announce);
      this.consumers.set(lane, consumer);
    }
    return consumer;
  }

  inUse(lane: Lane): boolean {
    return (this.inUseUntil.get(lane) ?? 0) > performance.now();
  }

  /** Subscribes to hints and recounts the lanes, unless the last count is recent enough. */
  refresh(): Promise<unknown> | undefined {
    const { client } = this.jetstream;
    const { until, epoch } = this.counted;
    if (until > performance.now() && epoch === client.epoch) return undefined;
    this.hints ??= client.subscribe(hintSubject(this.queue), (hint) => this.onHint(hint.string()));
    const next = { until: performance.now() + RECOUNT_EVERY, epoch: client.epoch };
    return (this.counting ??= this.countItems()
      .then(() => (this.counted = next))
      .finally(() => (this.counting = undefined)));
  }

  /** Asks the server for the number of items in each lane, and updates `inUse`. */
  async countItems(): Promise<Record<Lane, number>> {
    const { state } = await this.jetstream.streamInfo(this.queue, allLanes(this.queue));
    const sizes = { high: 0, normal: 0, low: 0, later: 0 };
    for (const lane of LANES) {
      sizes[lane] = state.subjects?.[laneSubject(this.queue, lane)] ?? 0;
      if (sizes[lane] > 0) this.inUseUntil.set(lane, performance.now() + IN_USE_FOR);
    }
    return sizes;
  }

  /** Stores messages, and sends hints for those outside the normal lane. */
  write(messages: readonly LaneMessage[]): Promise<Written[]> {
    return messages.every(({ lane }) => lane === "normal")
      ? this.jetstream.publish(this.queue, messages)
      : this.writeAndHint(messages);
  }

  /** Drops all cached state, and stops listening for hints until the next `refresh`. */
  reset(): void {
    if (this.hints) this.jetstream.client.unsubscribe(this.hints);
    this.hints = undefined;
    this.counted = { until: 0, epoch: -1 };
    this.inUseUntil.clear();
    for (const consumer of this.consumers.values()) consumer.invalidate();
  }

  private async writeAndHint(messages: readonly LaneMessage[]): Promise<Written[]> {
    const used = new Set(messages.map(({ lane }) => lane));
    used.delete("normal");
    // The first hint travels ahead of the write. The second wakes those who wait.
    for (const lane of used) this.sendHint(`${lane} coming`);
    const written = await this.jetstream.publish(this.queue, messages);
    for (const lane of used) {
      this.onHint(`${lane} stored`);
      this.sendHint(`${lane} stored`);
    }
    // Yield once, so that other buses in this process read the first hint before the push resolves.
    await setImmediate();
    return written;
  }

  private sendHint(text: string): void {
    const { client } = this.jetstream;
    if (client.up) client.publish(hintSubject(this.queue), Buffer.from(text));
  }

  private onHint(hint: string): void {
    const [name, event, value] = hint.split(" ");
    const lane = LANES.find((known) => known === name);
    if (!lane) return;
    if (event === "ack_wait") {
      this.consumers.get(lane)?.onAckWaitWritten(Number(value));
      return;
    }
    const wasUnused = !this.inUse(lane);
    this.inUseUntil.set(lane, performance.now() + IN_USE_FOR);
    // A running promoter has its own pull on `later`, so only the lane's first use needs a wake-up.
    if (lane === "later" ? wasUnused : event === "stored") this.onWork?.(lane);
  }
}
