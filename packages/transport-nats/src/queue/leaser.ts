/**
 * Leases items from a queue. Each try takes the first of these steps that gives any items:
 *
 * 1. Take due items that the promoter could not move because the stream is full.
 * 2. If the high or low lane is in use, pull from each priority's lane in order, without waiting.
 * 3. Wait on the normal lane.
 *
 * Only the normal lane is waited on, because waiting pulls on several lanes could together deliver
 * more than was asked for. A hint about another lane (see lanes.ts) stops the wait, and starts the
 * next try. If the process crashes, the server redelivers its items once `ack_wait` has passed.
 */
import { NotFoundError } from "@longship/bus-core";
import { type LeaseRequest, LinkedList, sleep, systemClock } from "@longship/bus-core/transport";
import type { Pull } from "../jetstream/pull.js";
import type { Lanes } from "./lanes.js";
import { type Lane, PRIORITIES } from "./layout.js";
import { NatsLease } from "./lease.js";
import { Promoter } from "./promoter.js";
import { withoutReplaced } from "./replaced.js";

const LONGEST_CALL = 5000;
/** How often the high and low lanes are polled while in use. An expired lease sends no hint. */
const PRIORITY_POLL = 500;
/** Well under what the server buffers for a client before it cuts it off as too slow. */
const PULL_BYTES = 16 * 1024 * 1024;
const RETRY_PAUSE = 100;
/**
 * How long a pull stays open after it is asked to stop. A pull can only be stopped by
 * unsubscribing, and an item that the server dispatches at that instant is leased to nobody. Even a
 * server that takes the item back may count the delivery, which costs the task an attempt. Pushes
 * often come right after a pause, a close or a hint, so the pull stays open to receive them.
 */
const STOP_GRACE = 250;
/** While priorities are in use, pulls are this short, so they expire and need not be stopped. */
const SHORT_PULL = 50;

export class Leaser {
  readonly promoter: Promoter;
  private readonly waitingPulls = new LinkedList<Pull>();
  /** Increments at each `wake`, so that a try can tell whether one came while it ran. */
  private wakeCount = 0;

  constructor(readonly lanes: Lanes) {
    this.promoter = new Promoter(lanes, () => this.wake());
    lanes.onWork = (lane) => {
      // A delayed item need not stop a waiting pull, which will get it once it is promoted. If the
      // promoter cannot start, wake anyway, so that the next try throws the error.
      if (lane !== "later" || this.waitingPulls.size === 0) this.wake();
      else this.promoter.keepRunning().catch(() => this.wake());
    };
  }

  async lease(request: LeaseRequest): Promise<NatsLease[]> {
    const { wait, duration, signal } = request;
    // NATS 2.9 miscounts deliveries when a pull and a lease expire at the same instant. So a pull
    // waits for a random share of the lease's duration, below the third that the port allows.
    const longestWait = duration * (0.26 + Math.random() * 0.06);
    const end = performance.now() + Math.min(wait, longestWait, LONGEST_CALL);
    this.lanes.jetstream.client.throwUnlessUp();
    // A push can resolve before its hint has arrived here, so a call that does not wait first reads
    // the hints in flight. Workers, which do wait, cannot afford this round trip.
    if (wait === 0) await this.lanes.jetstream.client.flush();
    try {
      for (let overtime = false; !signal.aborted; overtime = performance.now() >= end) {
        const { leases, woken } = await this.tryLease(request, end);
        if (leases.length > 0) return leases;
        // A wake-up during the last try earns one more try, even if the time is up.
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
        // Items that are already leased must be returned. The next call will meet the same error.
        if (leases.length === 0) throw error;
        break;
      }
    }
    return leases;
  }

  /**
   * Pulls from one lane. With `waitFor`, it waits until `until`, unless `wake` has been called
   * since `wakeCount` was read.
   */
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
   * Works around a bug in NATS 2.9. When it is about to redeliver an expired item to a pull whose
   * subscriber has gone, it loses its position and delivers another item twice. A request for the
   * consumer's info makes the server discard such pulls.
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
