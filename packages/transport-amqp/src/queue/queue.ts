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
import type { Line } from "../client/line.js";
import type { Session } from "../client/session.js";
import { Appender } from "./appender.js";
import { Lanes } from "./lanes.js";
import { lockOf } from "./layout.js";
import { Leaser, type ShelvedLease } from "./leaser.js";
import { withLock } from "./lock.js";
import { Mover } from "./mover.js";
import { rollCall } from "./roll-call.js";
import { Sender } from "./sender.js";

const ticketOf = (lease: Lease) => (lease as ShelvedLease).ticket;

/** The parts of one queue, and what takes several of them. */
export class AmqpQueue {
  readonly lanes: Lanes;
  readonly sender: Sender;
  readonly appender: Appender;
  readonly leaser: Leaser;
  private readonly mover: Mover;
  /** How long a roll call waits for a process that does not answer. */
  private readonly patience: number;
  private limiting: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly name: string,
    private readonly line: Line,
    private readonly shelf: Shelf,
    private readonly clock: Clock,
  ) {
    this.patience = line.timeout / 4;
    this.lanes = new Lanes(name, shelf);
    this.sender = new Sender(name, shelf, this.lanes, this.patience);
    this.mover = new Mover(name, shelf, clock, this.sender);
    this.appender = new Appender(name, line, shelf, clock, this.sender, this.mover);
    this.leaser = new Leaser(name, shelf, clock, this.lanes, this.mover);
  }

  /** Looks at each place in the order in which a plain item passes through, so that it misses none. */
  async count(session: Session): Promise<QueueCounts> {
    const inLanes = await this.lanes.count(session);
    const underWay = await rollCall(session, this.name, {}, this.patience);
    const { ready, sent, active, delayed } = await this.shelf.count(this.name);
    return { ready: ready + Math.max(inLanes + underWay, sent), active, delayed };
  }

  /** One process at a time counts and appends. The items go on the shelf, where counts are exact. */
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
      this.line.call((session) => {
        const locked = () => withLock(session, lockOf(this.name), signal, () => fill(session));
        const appending = this.limiting.then(locked);
        this.limiting = appending.catch(() => undefined);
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
    const soonest = Math.min(...dues);
    this.mover.tell(session, soonest);
    // The next items are safe. If they cannot be sent now, a later look sends them.
    await this.mover.moveIfDue(session).catch(() => undefined);
    return settled;
  }
}
