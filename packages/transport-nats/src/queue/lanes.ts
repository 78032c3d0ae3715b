import { setImmediate } from "node:timers/promises";
import type { Written } from "@longship/bus-core/transport";
import type { Subscription } from "nats";
import type { JetStream } from "../jetstream/jetstream.js";
import { LaneConsumer } from "./lane-consumer.js";
import { allLanes, hintSubject, type Lane, LANES, laneSubject, type Placed } from "./layout.js";

const SURVEY_EVERY = 5000;
/** How long a lane counts as in use after it was last known to have an item. */
const IN_USE_FOR = 3 * SURVEY_EVERY;

/**
 * Knows which lanes of a queue are in use, so that the others cost nothing. Whoever writes to a
 * side lane sends a hint. A hint can be lost, so a process that leases also surveys now and then.
 */
export class Lanes {
  /** Called when there is work that a pull on the normal lane would not bring. */
  onWork: ((lane: Lane) => void) | undefined;
  private readonly consumers = new Map<Lane, LaneConsumer>();
  private readonly inUseUntil = new Map<Lane, number>();
  private hints: Subscription | undefined;
  private surveyed = { until: 0, epoch: -1 };
  private surveying: Promise<unknown> | undefined;

  constructor(
    readonly jetstream: JetStream,
    readonly queue: string,
  ) {}

  consumer(lane: Lane): LaneConsumer {
    let consumer = this.consumers.get(lane);
    if (!consumer) {
      const announce = (ackWait: number) => this.hint(`${lane} ack_wait ${ackWait}`);
      consumer = new LaneConsumer(this.jetstream, this.queue, lane, announce);
      this.consumers.set(lane, consumer);
    }
    return consumer;
  }

  inUse(lane: Lane): boolean {
    return (this.inUseUntil.get(lane) ?? 0) > performance.now();
  }

  /** Brings `inUse` up to date, if that is due. */
  refresh(): Promise<unknown> | undefined {
    const { line } = this.jetstream;
    const { until, epoch } = this.surveyed;
    if (until > performance.now() && epoch === line.epoch) return undefined;
    this.hints ??= line.subscribe(hintSubject(this.queue), (hint) => this.hear(hint.string()));
    const next = { until: performance.now() + SURVEY_EVERY, epoch: line.epoch };
    return (this.surveying ??= this.survey()
      .then(() => (this.surveyed = next))
      .finally(() => (this.surveying = undefined)));
  }

  /** The number of items in each lane. */
  async survey(): Promise<Record<Lane, number>> {
    const { state } = await this.jetstream.streamInfo(this.queue, allLanes(this.queue));
    const sizes = { high: 0, normal: 0, low: 0, later: 0 };
    for (const lane of LANES) {
      sizes[lane] = state.subjects?.[laneSubject(this.queue, lane)] ?? 0;
      if (sizes[lane] > 0) this.inUseUntil.set(lane, performance.now() + IN_USE_FOR);
    }
    return sizes;
  }

  /** Stores messages, and tells the workers about those in side lanes. */
  write(messages: readonly Placed[]): Promise<Written[]> {
    return messages.every(({ lane }) => lane === "normal")
      ? this.jetstream.publish(this.queue, messages)
      : this.writeAndHint(messages);
  }

  /** Stops listening for hints, until the next `refresh`. */
  forget(): void {
    if (this.hints) this.jetstream.line.unsubscribe(this.hints);
    this.hints = undefined;
    this.surveyed = { until: 0, epoch: -1 };
    this.inUseUntil.clear();
    for (const consumer of this.consumers.values()) consumer.doubt();
  }

  private async writeAndHint(messages: readonly Placed[]): Promise<Written[]> {
    const used = new Set(messages.map(({ lane }) => lane));
    used.delete("normal");
    // The first hint travels ahead of the write. The second wakes those who wait.
    for (const lane of used) this.hint(`${lane} coming`);
    const written = await this.jetstream.publish(this.queue, messages);
    for (const lane of used) {
      this.hear(`${lane} stored`);
      this.hint(`${lane} stored`);
    }
    // Other buses of this process may have the first hint in their sockets, still unread.
    await setImmediate();
    return written;
  }

  private hint(text: string): void {
    const { line } = this.jetstream;
    if (line.up) line.publish(hintSubject(this.queue), Buffer.from(text));
  }

  private hear(hint: string): void {
    const [name, news, value] = hint.split(" ");
    const lane = LANES.find((known) => known === name);
    if (!lane) return;
    if (news === "ack_wait") {
      this.consumers.get(lane)?.heard(Number(value));
      return;
    }
    const fresh = !this.inUse(lane);
    this.inUseUntil.set(lane, performance.now() + IN_USE_FOR);
    // A mover that runs has its own pull on `later`.
    if (lane === "later" ? fresh : news === "stored") this.onWork?.(lane);
  }
}
