/** The faults of a test bus: those that a test calls for, and those that a seed decides. */
import {
  delay,
  isInternalSubject,
  readHead,
  toItem,
  tryDecodeTask,
  uidOf,
} from "@longship/bus-core/internal";
import type { Clock, Connection, Lease, Packet, Queues, Write } from "@longship/bus-core/transport";
import { z } from "zod";
import { nextTurn } from "../clock/real-time.js";
import { seededRandom } from "../random.js";
import type { FaultKind, Faults } from "./api.js";
import type { Call } from "./handlers.js";
import type { Network } from "./network.js";
import { change } from "./ports.js";

const chance = z.number().min(0).max(1).default(0);
export const faultOptions = z
  .strictObject({
    seed: z.int().default(1),
    duplicate: chance,
    delay: chance,
    maxDelay: delay.default(5000),
    reorder: chance,
    expire: chance,
    crash: chance,
    cut: chance,
  })
  .prefault({});

export class Saboteur implements Faults {
  readonly struck: FaultKind[] = [];
  /** Whether anything has gone wrong on purpose. */
  disturbed = false;
  /** Has the bus give up every lease that it holds. */
  loseLeases: () => void = () => undefined;
  private readonly random: () => number;
  private readonly spared = new Set<string>();
  private readonly held = new Map<Lease, string>();
  private readonly running = new Set<(output: undefined) => void>();
  private queues: Queues | undefined;

  constructor(
    private readonly settings: z.output<typeof faultOptions>,
    private readonly network: Network,
    private readonly clock: Clock,
  ) {
    this.random = seededRandom(settings.seed);
  }

  crash(): void {
    this.disturbed = true;
    this.loseLeases();
    for (const stopWaiting of this.running) stopWaiting(undefined);
    this.running.clear();
  }

  async expireLeases(): Promise<void> {
    this.disturbed = true;
    for (const [lease, queue] of [...this.held]) await this.expire(queue, lease);
  }

  cut(): void {
    this.disturbed = true;
    this.network.cut();
  }

  restore(): void {
    this.network.restore();
  }

  /** Runs a handler or step. A crash cannot stop its code, but frees its place in the worker. */
  run(call: Call, work: () => Promise<unknown>): Promise<unknown> {
    if (call.source === "subscription") return work();
    return new Promise((resolve, reject) => {
      this.running.add(resolve);
      const end = () => {
        const alive = this.running.delete(resolve);
        if (alive && this.strikes("crash", () => identityOf(call))) this.crash();
      };
      work().finally(end).then(resolve, reject);
    });
  }

  attach(inner: Connection): Connection {
    const { pubsub, queues, store } = inner;
    this.queues = queues;
    return change(inner, {
      pubsub: {
        subscribe: (pattern, group, receive) =>
          pubsub.subscribe(pattern, group, (packet) => this.deliver(packet, receive)),
      },
      queues: {
        lease: async (name, request) => this.hand(queues, name, await queues.lease(name, request)),
        settle: async (name, settlements) => {
          const doubled = settlements.map(({ lease, next }) => {
            this.held.delete(lease);
            const again = !next && this.strikesTask("duplicate", name, lease);
            return { lease, next: again ? copyOf(lease, lease.deliveries) : next };
          });
          const settled = await queues.settle(name, doubled);
          if (settlements.some(({ lease }) => this.strikesTask("cut", name, lease))) this.blink();
          return settled;
        },
      },
      store: {
        append: async (name, writes) => {
          const written = await store.append(name, writes);
          const exposed = this.settings.cut > 0 && name.includes("__saga-journal__");
          if (exposed && writes.some(endsStep) && this.strikes("cut")) this.blink();
          return written;
        },
      },
    });
  }

  /** Gives the leases that the bus is to have, and puts the others back. */
  private async hand(queues: Queues, name: string, leases: Lease[]): Promise<Lease[]> {
    const kept: Lease[] = [];
    for (const lease of leases) {
      const late = this.strikesTask("delay", name, lease);
      if (late || this.strikesTask("reorder", name, lease)) {
        const due = late ? this.clock.now() + this.delay() : undefined;
        await queues.settle(name, [{ lease, next: copyOf(lease, lease.deliveries - 1, due) }]);
        continue;
      }
      kept.push(lease);
      this.held.set(lease, name);
      if (this.strikesTask("expire", name, lease)) await this.expire(name, lease);
    }
    return kept;
  }

  /** Requests are left alone, since their callers could only wait. */
  private deliver(packet: Packet, receive: (packet: Packet) => void): void {
    const exposed = packet.replyTo === undefined && !isInternalSubject(packet.subject);
    if (exposed && this.strikes("delay")) this.clock.setTimer(this.delay(), () => receive(packet));
    else if (exposed && this.strikes("reorder")) void nextTurn().then(() => receive(packet));
    else receive(packet);
  }

  private async expire(queue: string, lease: Lease): Promise<void> {
    this.held.delete(lease);
    await this.queues?.renew(queue, [lease], 0);
  }

  private blink(): void {
    if (this.network.down) return;
    this.cut();
    void nextTurn().then(() => this.restore());
  }

  private delay(): number {
    return Math.ceil(this.random() * this.settings.maxDelay);
  }

  private strikesTask(kind: FaultKind, queue: string, { body }: Lease): boolean {
    return this.strikes(kind, () => {
      const task = tryDecodeTask(body);
      return `${queue} ${task ? uidOf(task.head) : ""}`;
    });
  }

  private strikes(kind: FaultKind, identify?: () => string): boolean {
    if (this.settings[kind] === 0 || this.random() >= this.settings[kind]) return false;
    if (identify) {
      const victim = `${kind} ${identify()}`;
      if (this.spared.has(victim)) return false;
      this.spared.add(victim);
    }
    this.disturbed = true;
    this.struck.push(kind);
    return true;
  }
}

/** The leased task as a new item, which remembers the attempts that `deliveries` stand for. */
function copyOf({ body }: Lease, deliveries: number, due?: number) {
  const task = tryDecodeTask(body);
  if (!task) return { body, due };
  const spent = deliveries > 0 ? (task.head.spent ?? 0) + deliveries : task.head.spent;
  return toItem(task, { spent }, due);
}

function identityOf(call: Exclude<Call, { source: "subscription" }>): string {
  if (call.source === "saga") return `${call.context.key} ${String(call.undo)}`;
  return `${call.name} ${call.task.id}`;
}

function endsStep({ body }: Write): boolean {
  return readHead(body)?.type === "done";
}
