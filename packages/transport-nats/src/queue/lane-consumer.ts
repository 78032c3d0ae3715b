/**
 * The durable consumer of one lane, which all processes share. It is found or created at first use.
 *
 * Before each pull or renewal, `ready` makes sure that the consumer's `ack_wait` is at least the
 * lease duration. ack-wait.ts decides what to write. The result is cached for 5 s, or until a
 * disconnect or a failed pull.
 *
 * Consumer updates have no compare-and-set, so a process can overwrite another's longer `ack_wait`.
 * Every write is therefore announced in a hint, and a process whose running leases need more raises
 * the value again. If the hint is lost, it does so at its first pull or renewal after the cache
 * ends.
 */
import { createHash } from "node:crypto";
import type { ConsumerInfo } from "nats";
import { NANOS_PER_MS } from "../jetstream/delivery.js";
import type { JetStream } from "../jetstream/jetstream.js";
import { CODES, isRefused } from "../jetstream/refusals.js";
import { planAckWait } from "./ack-wait.js";
import { type Lane, laneSubject } from "./layout.js";

/** This connection's leasing from one lane for one duration. */
export interface LaneUsage {
  readonly duration: number;
  /** Pulls under way, and leases that are not settled. */
  inFlight: number;
  lastUsed: number;
  /** `ack_wait` is known to be long enough until this time, while the client is in this `epoch`. */
  verifiedUntil: number;
  epoch: number;
}

const VERIFIED_FOR = 5000;
const MAX_WAITING_PULLS = 16_384;

export async function consumerNames(jetstream: JetStream, queue: string): Promise<string[]> {
  type Answer = { consumers: string[] | null };
  return (await jetstream.call<Answer>("CONSUMER.NAMES", [queue], {})).consumers ?? [];
}

export function isConsumerOf(lane: Lane, name: string): boolean {
  return name.startsWith(`${lane}-`);
}

export class LaneConsumer {
  private name: string | undefined;
  private readonly usages = new Map<number, LaneUsage>();
  /** The tail of a promise chain, which runs one check of `ack_wait` at a time. */
  private lastSync: Promise<unknown> = Promise.resolve();

  /** `announce` tells other processes the `ack_wait` that this one has written. */
  constructor(
    private readonly jetstream: JetStream,
    readonly queue: string,
    readonly lane: Lane,
    private readonly announce: (ackWait: number) => void,
  ) {}

  usageFor(duration: number): LaneUsage {
    const now = performance.now();
    let usage = this.usages.get(duration);
    if (!usage) {
      for (const old of this.usages.values()) {
        if (old.lastUsed + old.duration + VERIFIED_FOR < now) this.usages.delete(old.duration);
      }
      usage = { duration, inFlight: 0, lastUsed: now, verifiedUntil: 0, epoch: -1 };
      this.usages.set(duration, usage);
    }
    usage.lastUsed = now;
    return usage;
  }

  /** The consumer's name, once its leases last at least as long as `use` needs. */
  ready(usage: LaneUsage): string | Promise<string> {
    const name = this.verifiedName(usage);
    if (name) return name;
    const synced = this.lastSync.then(() => this.verifiedName(usage) ?? this.syncAckWait(usage));
    this.lastSync = synced.catch(() => undefined);
    return synced;
  }

  /** Makes the next `ready` check the consumer on the server. */
  invalidate(): void {
    for (const usage of this.usages.values()) usage.verifiedUntil = 0;
  }

  /** Some process has written this `ack_wait`. Raises it again if a running lease needs more. */
  onAckWaitWritten(ackWait: number): void {
    for (const usage of this.usages.values()) {
      if (usage.duration <= ackWait) continue;
      const holding = usage.inFlight > 0 && usage.lastUsed + usage.duration > performance.now();
      usage.verifiedUntil = 0;
      // After a failure, the next lease or renewal tries again.
      if (holding)
        this.lastSync = this.lastSync.then(() => this.restoreAckWait(usage)).catch(() => undefined);
    }
  }

  private verifiedName({ verifiedUntil, epoch }: LaneUsage): string | undefined {
    const fresh = verifiedUntil > performance.now() && epoch === this.jetstream.client.epoch;
    return fresh ? this.name : undefined;
  }

  /**
   * Does nothing if the consumer is gone, since its leases do not concern the one that replaced it.
   */
  private async restoreAckWait(usage: LaneUsage): Promise<void> {
    const known = this.name && (await this.jetstream.consumerInfo(this.queue, this.name));
    if (known) await this.syncAckWait(usage);
  }

  private async syncAckWait(usage: LaneUsage): Promise<string> {
    const { duration } = usage;
    const first = usage.epoch === -1;
    // Set before the read, so that an `invalidate` during the read is not overwritten.
    usage.verifiedUntil = performance.now() + VERIFIED_FOR;
    usage.epoch = -1;
    const { epoch } = this.jetstream.client;
    const { name, config, num_ack_pending, num_waiting } = await this.find(duration);
    const change = planAckWait(
      { ackWait: (config.ack_wait ?? 0) / NANOS_PER_MS, description: config.description ?? "" },
      {
        duration,
        unused: first && num_ack_pending + num_waiting === 0,
        now: this.jetstream.clock.now(),
      },
    );
    if (change) {
      await this.write(name, change.ackWait, { ...config, description: change.description });
    }
    usage.epoch = epoch;
    return (this.name = name);
  }

  private async find(duration: number): Promise<ConsumerInfo> {
    const { jetstream, queue, lane } = this;
    const known = this.name && (await jetstream.consumerInfo(queue, this.name));
    if (known) return known;
    for (let raced = false; ; raced = true) {
      const name = (await consumerNames(jetstream, queue)).find((it) => isConsumerOf(lane, it));
      const found = name && (await jetstream.consumerInfo(queue, name));
      if (found) return found;
      try {
        return await this.create(duration);
      } catch (error) {
        if (raced || !isRefused(error, CODES.filterInUse)) throw error;
      }
    }
  }

  /**
   * An ack identifies its message only by consumer name and sequence, and a recreated stream reuses
   * its sequences. So the name includes a hash of the stream's creation time: an ack for the old
   * stream then reaches no consumer, and cannot remove an unrelated message.
   */
  private async create(duration: number): Promise<ConsumerInfo> {
    const { created } = await this.jetstream.streamInfo(this.queue);
    const name = `${this.lane}-${createHash("sha256").update(created).digest("hex").slice(0, 8)}`;
    return this.write(name, duration, {
      durable_name: name,
      filter_subject: laneSubject(this.queue, this.lane),
      deliver_policy: "all",
      ack_policy: "explicit",
      // No limits: the bus counts attempts itself, and each delayed item is a pending ack.
      max_deliver: -1,
      max_ack_pending: -1,
      max_waiting: MAX_WAITING_PULLS,
    });
  }

  private async write(name: string, ackWait: number, config: object): Promise<ConsumerInfo> {
    const info = await this.jetstream.call<ConsumerInfo>(
      "CONSUMER.DURABLE.CREATE",
      [this.queue, name],
      { stream_name: this.queue, config: { ...config, ack_wait: ackWait * NANOS_PER_MS } },
    );
    this.onAckWaitWritten(ackWait);
    this.announce(ackWait);
    return info;
  }
}
