import {
  type Appended,
  type Clock,
  type Item,
  type Lease,
  type QueueCounts,
  type Settlement,
  type Shelf,
  withAbortScope,
} from "@longship/bus-core/transport";
import type { ReconnectingClient } from "../client/reconnecting-client.js";
import type { Session } from "../client/session.js";
import { Appender } from "./appender.js";
import { pollWorkers } from "./control.js";
import { Lanes } from "./lanes.js";
import { appendLockOf } from "./layout.js";
import { Leaser, type ShelvedLease } from "./leaser.js";
import { withLock } from "./lock.js";
import { Promoter } from "./promoter.js";
import { Sender } from "./sender.js";

const ticketOf = (lease: Lease) => (lease as ShelvedLease).ticket;

/** Wires up the parts of one queue, and has the operations that need several of them. */
export class AmqpQueue {
  readonly lanes: Lanes;
  readonly sender: Sender;
  readonly appender: Appender;
  readonly leaser: Leaser;
  private readonly promoter: Promoter;
  /** How long a poll waits for a worker that does not answer. */
  private readonly pollTimeout: number;
  private lastLimitedAppend: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly name: string,
    private readonly client: ReconnectingClient,
    private readonly shelf: Shelf,
    private readonly clock: Clock,
  ) {
    this.pollTimeout = client.timeout / 4;
    this.lanes = new Lanes(name, shelf);
    this.sender = new Sender(name, shelf, this.lanes, this.pollTimeout);
    this.promoter = new Promoter(name, shelf, clock, this.sender);
    this.appender = new Appender(name, client, shelf, clock, this.sender, this.promoter);
    this.leaser = new Leaser(name, shelf, clock, this.lanes, this.promoter);
  }

  /**
   * Counts in the order in which a plain item travels (lane, worker, shelf), so that one that moves
   * on meanwhile may be counted twice but is never missed.
   */
  async count(session: Session): Promise<QueueCounts> {
    const inLanes = await this.lanes.count(session);
    const inTransit = await pollWorkers(session, this.name, {}, this.pollTimeout);
    const { ready, sent, active, delayed } = await this.shelf.count(this.name);
    return { ready: ready + Math.max(inLanes + inTransit, sent), active, delayed };
  }

  /**
   * Appends under a length limit. A lock lets one process at a time count and append. The items are
   * made `shown`, which puts them on the shelf, where counts are exact.
   */
  appendWithin(items: readonly Item[], limit: number): Promise<Appended[]> {
    const fill = async (session: Session) => {
      const { ready, active, delayed } = await this.count(session);
      const appended: Appended[] = [];
      let room = limit - ready - active - delayed;
      while (room > 0 && appended.length < items.length) {
        const next = items.slice(appended.length, appended.length + room);
        const shown = next.map((item) => ({ ...item, shown: true }));
        const outcomes = await this.appender.append(session, shown);
        room -= outcomes.filter((outcome) => outcome === "stored").length;
        appended.push(...outcomes);
      }
      return [...appended, ...(await this.appender.refuse(items.slice(appended.length)))];
    };
    return withAbortScope([], ({ signal }) =>
      this.client.call((session) => {
        const locked = () =>
          withLock(session, appendLockOf(this.name), signal, () => fill(session));
        const appending = this.lastLimitedAppend.then(locked);
        this.lastLimitedAppend = appending.catch(() => undefined);
        return appending;
      }),
    );
  }

  renew(leases: readonly Lease[], duration: number): Promise<boolean[]> {
    const due = Math.ceil(this.clock.now() + duration);
    return this.shelf.renew(this.name, leases.map(ticketOf), due);
  }

  async settle(session: Session, settlements: readonly Settlement[]): Promise<boolean[]> {
    const rows = settlements.map(({ lease, next }) => ({ ticket: ticketOf(lease), next }));
    const settled = await this.shelf.settle(this.name, rows);
    const dues = rows.flatMap(({ next }) => (next ? (next.due ?? 0) : []));
    if (dues.length === 0) return settled;
    const earliestDue = Math.min(...dues);
    this.promoter.announceDue(session, earliestDue);
    // The `next` items are on the shelf. If they cannot be sent now, a later check sends them.
    await this.promoter.promoteIfDue(session).catch(() => undefined);
    return settled;
  }
}
