import { createHash } from "node:crypto";
import type { ConsumerInfo } from "nats";
import { NANOS_PER_MS } from "../jetstream/delivery.js";
import type { JetStream } from "../jetstream/jetstream.js";
import { CODES, isRefused } from "../jetstream/refusals.js";
import { retune } from "./ack-wait.js";
import { type Lane, laneSubject } from "./layout.js";

/** This connection's leasing from one lane for one duration. */
export interface Use {
  readonly duration: number;
  /** Pulls under way, and leases that are not settled. */
  open: number;
  lastUsed: number;
  /** Until when, and on which connection, `ack_wait` is taken to be long enough. */
  trustedUntil: number;
  epoch: number;
}

const TRUST = 5000;
const MAX_WAITING_PULLS = 16_384;

export async function consumerNames(jetstream: JetStream, queue: string): Promise<string[]> {
  type Answer = { consumers: string[] | null };
  return (await jetstream.call<Answer>("CONSUMER.NAMES", [queue], {})).consumers ?? [];
}

export function isConsumerOf(lane: Lane, name: string): boolean {
  return name.startsWith(`${lane}-`);
}

/** The durable consumer of one lane: found or created at first use, and kept in tune. */
export class LaneConsumer {
  private name: string | undefined;
  private readonly uses = new Map<number, Use>();
  private turn: Promise<unknown> = Promise.resolve();

  /** `announce` tells other processes the `ack_wait` that this one has written. */
  constructor(
    private readonly jetstream: JetStream,
    readonly queue: string,
    readonly lane: Lane,
    private readonly announce: (ackWait: number) => void,
  ) {}

  use(duration: number): Use {
    const now = performance.now();
    let use = this.uses.get(duration);
    if (!use) {
      for (const old of this.uses.values()) {
        if (old.lastUsed + old.duration + TRUST < now) this.uses.delete(old.duration);
      }
      use = { duration, open: 0, lastUsed: now, trustedUntil: 0, epoch: -1 };
      this.uses.set(duration, use);
    }
    use.lastUsed = now;
    return use;
  }

  /** The consumer's name, once its leases last at least as long as `use` needs. */
  ready(use: Use): string | Promise<string> {
    const name = this.trusted(use);
    if (name) return name;
    const tuned = this.turn.then(() => this.trusted(use) ?? this.tune(use));
    this.turn = tuned.catch(() => undefined);
    return tuned;
  }

  /** Makes the next `ready` look at the server. */
  doubt(): void {
    for (const use of this.uses.values()) use.trustedUntil = 0;
  }

  /** Some process wrote this `ack_wait`, perhaps in a race with one that needs more. */
  heard(ackWait: number): void {
    for (const use of this.uses.values()) {
      if (use.duration <= ackWait) continue;
      const holding = use.open > 0 && use.lastUsed + use.duration > performance.now();
      use.trustedUntil = 0;
      // After a failure, the next lease or renewal tries again.
      if (holding) this.turn = this.turn.then(() => this.defend(use)).catch(() => undefined);
    }
  }

  private trusted({ trustedUntil, epoch }: Use): string | undefined {
    const fresh = trustedUntil > performance.now() && epoch === this.jetstream.line.epoch;
    return fresh ? this.name : undefined;
  }

  /** Leases on a consumer that is gone have no claim on the one that replaced it. */
  private async defend(use: Use): Promise<void> {
    const known = this.name && (await this.jetstream.consumerInfo(this.queue, this.name));
    if (known) await this.tune(use);
  }

  private async tune(use: Use): Promise<string> {
    const { duration } = use;
    const first = use.epoch === -1;
    // Set before the look, so that a doubt that arises during it is not wiped out.
    use.trustedUntil = performance.now() + TRUST;
    use.epoch = -1;
    const { epoch } = this.jetstream.line;
    const { name, config, num_ack_pending, num_waiting } = await this.find(duration);
    const change = retune(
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
    use.epoch = epoch;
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
   * An acknowledgement names only a consumer and a sequence, and a recreated stream reuses its
   * sequences. With the stream's birth in the consumer's name, a stale one reaches nobody.
   */
  private async create(duration: number): Promise<ConsumerInfo> {
    const { created } = await this.jetstream.streamInfo(this.queue);
    const name = `${this.lane}-${createHash("sha256").update(created).digest("hex").slice(0, 8)}`;
    return this.write(name, duration, {
      durable_name: name,
      filter_subject: laneSubject(this.queue, this.lane),
      deliver_policy: "all",
      ack_policy: "explicit",
      // Attempts are counted above the transport, and delayed items wait as unacknowledged ones.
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
    this.heard(ackWait);
    this.announce(ackWait);
    return info;
  }
}
