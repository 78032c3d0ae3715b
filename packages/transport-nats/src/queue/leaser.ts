import { NotFoundError } from "@longship/bus-core";
import { type LeaseRequest, LinkedList, sleep, systemClock } from "@longship/bus-core/transport";
import type { Pull } from "../jetstream/pull.js";
import type { Lanes } from "./lanes.js";
import { type Lane, PRIORITIES } from "./layout.js";
import { NatsLease } from "./lease.js";
import { Promoter } from "./promoter.js";
import { withoutReplaced } from "./replaced.js";

const LONGEST_CALL = 5000;
/** No hint tells of a lease that ran out in a side lane, so those in use are looked at this often. */
const PRIORITY_POLL = 500;
/** Well under what the server buffers for a client before it cuts it off as too slow. */
const PULL_BYTES = 16 * 1024 * 1024;
const RETRY_PAUSE = 100;
/**
 * A pull can only be stopped by unsubscribing, and an item that the server picks at that instant is
 * leased to nobody. Even a server that takes such an item back may count the delivery, which costs the
 * task an attempt. Pushes often follow right on a pause, a close or a hint, so they get time to come.
 */
const STOP_GRACE = 250;
/** Since stopping is not safe, pulls are this short while a hint is likely, and end by themselves. */
const SHORT_PULL = 50;

/**
 * Leases from a queue. It waits on the normal lane alone, because pulls that wait on several could
 * together bring more than was asked for. A hint about another lane cuts the wait short.
 */
export class Leaser {
  readonly promoter: Promoter;
  private readonly waitingPulls = new LinkedList<Pull>();
  private wakeCount = 0;

  constructor(readonly lanes: Lanes) {
    this.promoter = new Promoter(lanes, () => this.wake());
    lanes.onWork = (lane) => {
      // What a mover finds due comes down the waiting pull. If it cannot start, the next look says why.
      if (lane !== "later" || this.waitingPulls.size === 0) this.wake();
      else this.promoter.keepRunning().catch(() => this.wake());
    };
  }

  async lease(request: LeaseRequest): Promise<NatsLease[]> {
    const { wait, duration, signal } = request;
    // 2.9 loses count of deliveries when a pull and a lease end together, so they are kept apart.
    const longestWait = duration * (0.26 + Math.random() * 0.06);
    const end = performance.now() + Math.min(wait, longestWait, LONGEST_CALL);
    this.lanes.jetstream.client.throwUnlessUp();
    // A hint may arrive after its writer has had its answer. Workers cannot afford this round trip.
    if (wait === 0) await this.lanes.jetstream.client.flush();
    try {
      for (let overtime = false; !signal.aborted; overtime = performance.now() >= end) {
        const { leases, woken } = await this.tryLease(request, end);
        if (leases.length > 0) return leases;
        // What turned up during the last look gets one more, also when there was no time to wait.
        if (overtime || (!woken && performance.now() >= end - 1)) break;
      }
      return [];
    } catch (error) {
      if (error instanceof NotFoundError) this.lanes.reset();
      throw error;
    }
  }

  private async tryLease(request: LeaseRequest, end: number) {
    const { lanes, promoter } = this;
    await lanes.refresh();
    if (lanes.inUse("later")) await promoter.keepRunning();
    const { wakeCount } = this;
    const usesPriorities = lanes.inUse("high") || lanes.inUse("low");
    let leases: NatsLease[] = [];
    if (promoter.hasUnpromoted) leases = await promoter.leaseInPlace(request.max, request.duration);
    if (leases.length === 0 && usesPriorities) leases = await this.pullByPriority(request);
    if (leases.length === 0) {
      const until = usesPriorities ? Math.min(end, performance.now() + PRIORITY_POLL) : end;
      const longest = usesPriorities ? SHORT_PULL : Infinity;
      const undisturbed = () => this.wakeCount === wakeCount && !request.signal.aborted;
      do {
        const waitFor = { until: Math.min(until, performance.now() + longest), wakeCount };
        leases = await this.pullFrom("normal", request, waitFor);
      } while (
        longest < Infinity &&
        leases.length === 0 &&
        undisturbed() &&
        performance.now() < until
      );
    }
    return { leases, woken: this.wakeCount !== wakeCount };
  }

  private async pullByPriority(request: LeaseRequest): Promise<NatsLease[]> {
    let leases: NatsLease[] = [];
    for (const lane of PRIORITIES) {
      const max = request.max - leases.length;
      if (max === 0 || (lane !== "normal" && !this.lanes.inUse(lane))) continue;
      try {
        leases = leases.concat(await this.pullFrom(lane, { ...request, max }));
      } catch (error) {
        // What is leased must be handed over. The next call meets the same error.
        if (leases.length === 0) throw error;
        break;
      }
    }
    return leases;
  }

  /** With `patience`, waits until a time, unless there has been a waking since the given count. */
  private async pullFrom(
    lane: Lane,
    { max, duration, signal }: LeaseRequest,
    waitFor?: { until: number; wakeCount: number },
  ): Promise<NatsLease[]> {
    const { jetstream, queue } = this.lanes;
    const laneConsumer = this.lanes.consumer(lane);
    const usage = laneConsumer.usageFor(Math.ceil(duration));
    usage.inFlight++;
    try {
      for (let tries = 1; ; tries++) {
        const consumer = await laneConsumer.ready(usage);
        const wait = waitFor?.wakeCount === this.wakeCount ? waitFor.until - performance.now() : 0;
        const request = { stream: queue, consumer, batch: max, maxBytes: PULL_BYTES, wait, signal };
        const pull = jetstream.puller.start({ ...request, stopGrace: STOP_GRACE });
        const node = wait > 0 ? this.waitingPulls.add(pull) : undefined;
        const { messages, end } = await pull.result.finally(() => this.waitingPulls.remove(node));
        if (end === "stopped") this.clearStoppedPull(consumer);
        else if (end !== "done") laneConsumer.invalidate();
        if (messages.length > 0 || end === "done" || end === "stopped") {
          const source = { queue, lane, consumer, usage };
          const leases = messages.map((message) => new NatsLease(message, source));
          const fresh = leases.every(({ deliveries }) => deliveries === 1);
          return fresh ? leases : await withoutReplaced(this.lanes, leases);
        }
        if (end === "deleted") {
          throw new NotFoundError(`The queue ${queue}, or its consumer ${consumer}, was deleted.`);
        }
        if (tries === 2) {
          await sleep(systemClock, RETRY_PAUSE, signal);
          return [];
        }
      }
    } finally {
      usage.inFlight--;
    }
  }

  /**
   * When 2.9 finds nobody behind a pull that it meant to serve with an item whose lease ran out, it
   * loses its place and delivers another item twice. Asking about the consumer removes such pulls.
   */
  private clearStoppedPull(consumer: string): void {
    const { jetstream, queue } = this.lanes;
    if (jetstream.client.serverIsAtLeast(2, 11)) return;
    jetstream.consumerInfo(queue, consumer).catch(() => undefined);
  }

  private wake(): void {
    this.wakeCount++;
    for (const pull of this.waitingPulls) pull.stopSoon();
  }
}
