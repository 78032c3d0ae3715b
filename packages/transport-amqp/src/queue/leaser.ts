/**
 * A lease is a row on the shelf, and the message is acked once that is written. A message that
 * stayed unacked would be a poor lease: it ends with its connection however much time is left, does
 * not end while a hung process keeps the connection, and is taken away after half an hour.
 */
import { randomUUID } from "node:crypto";
import {
  type Clock,
  Condition,
  type Lease,
  type LeaseRequest,
  type Priority,
  type Shelf,
} from "@longship/bus-core/transport";
import type { Message } from "amqplib";
import type { Session } from "../client/session.js";
import type { Lanes } from "./lanes.js";
import { ITEM, laneOf, PRIORITIES, TICKET } from "./layout.js";
import type { Mover } from "./mover.js";
import { answer, readNews } from "./roll-call.js";
import { type Fetched, Seat } from "./seat.js";

/** For this long, a message that comes again because its ack was lost is known and passed over. */
const REMEMBER = 300_000;
/** Nobody announces a message that returns to a high or low lane, or a lane made during an outage. */
const LOOK_AT_LANES = 2000;
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

export interface ShelvedLease extends Lease {
  readonly ticket: string;
}

export class Leaser {
  private seat: { session: Session; taking: Promise<Seat> } | undefined;
  private priorities: readonly Priority[] = ["normal"];
  /** Counts the news that calls for another choice of lane. */
  private stirs = 0;
  private readonly changed = new Condition();

  constructor(
    private readonly queue: string,
    private readonly shelf: Shelf,
    private readonly clock: Clock,
    private readonly lanes: Lanes,
    private readonly mover: Mover,
  ) {
    mover.onSooner = () => this.changed.notifyAll();
  }

  async lease(session: Session, request: LeaseRequest): Promise<ShelvedLease[]> {
    const end = this.clock.monotonic() + request.wait;
    const seat = await this.seatOn(session);
    for (;;) {
      await this.mover.moveIfDue(session);
      const { stirs } = this;
      const priority = await this.choose(seat);
      const fetched = await this.fetch(seat, priority, request, end, stirs);
      if (fetched.messages.length === 0) return [];
      const leases = await this.shelve(seat, fetched, priority, request.duration);
      if (leases.length > 0 || request.signal.aborted) return leases;
    }
  }

  /** Takes in what another process has said, and answers if it is a roll call. */
  async hear(session: Session, message: Message): Promise<void> {
    const { due, lane } = readNews(message);
    if (due !== undefined) this.mover.expect(due);
    if (lane !== undefined) this.addLanes([lane]);
    if (!message.properties.replyTo || this.seat?.session !== session) return;
    const seat = await this.seat.taking;
    answer(session, message, await seat.held());
  }

  private async seatOn(session: Session): Promise<Seat> {
    if (this.seat?.session !== session) {
      const leave = () => {
        if (this.seat === mine) this.seat = undefined;
        this.changed.notifyAll();
      };
      const take = async () => {
        const seat = await Seat.take(session, this.queue, leave);
        this.priorities = ["normal"];
        this.mover.next = 0;
        return this.lanes.list().then(
          (lanes) => (this.addLanes(lanes), seat),
          (error: unknown) => (seat.leave(), Promise.reject(error)),
        );
      };
      const mine = { session, taking: take() };
      mine.taking.catch(leave);
      this.seat = mine;
    }
    return this.seat.taking;
  }

  private addLanes(lanes: readonly Priority[]): void {
    this.priorities = PRIORITIES.filter((it) => lanes.includes(it) || this.priorities.includes(it));
    this.stirs++;
    this.changed.notifyAll();
  }

  /** The highest lane that has a message. Waiting is done on the normal one. */
  private async choose(seat: Seat): Promise<Priority> {
    for (const priority of this.priorities.length > 1 ? this.priorities : []) {
      if ((await seat.count(laneOf(this.queue, priority))) > 0) return priority;
    }
    return "normal";
  }

  private fetch(seat: Seat, priority: Priority, request: LeaseRequest, end: number, stirs: number) {
    const { clock, mover, changed } = this;
    const { max, signal } = request;
    const until =
      this.priorities.length > 1 ? Math.min(end, clock.monotonic() + LOOK_AT_LANES) : end;
    let woken = false;
    const over = () =>
      woken || signal.aborted || seat.failure || this.stirs !== stirs || priority !== "normal";
    const wait = async () => {
      while (!over() && clock.monotonic() < until) {
        const delay = Math.min(until - clock.monotonic(), mover.next - clock.now());
        if (delay > 0) await changed.wait(signal, { clock, delay });
        // After a failure the next call looks again, and is the one to reject.
        else await mover.moveIfDue(seat.session).catch(wake);
      }
    };
    const wake = () => {
      woken = true;
      changed.notifyAll();
    };
    return seat.fetch(laneOf(this.queue, priority), max, wait, wake);
  }

  /** Leaves out a ticket that is out of date, and an item that an earlier delivery has shelved. */
  private async shelve(seat: Seat, fetched: Fetched, priority: Priority, duration: number) {
    const { messages, ended } = fetched;
    const { queue, shelf, clock } = this;
    const since = clock.monotonic();
    const due = Math.ceil(clock.now() + duration);
    const tickets = messages.map(ticketOf);
    const rows = messages.flatMap(({ content: body, properties }, at) => {
      if (tickets[at] !== undefined) return [];
      const id = properties.type === ITEM ? idOf(properties.messageId) : undefined;
      const state = "leased" as const;
      return { ticket: randomUUID(), body, priority, state, due, id, remember: REMEMBER };
    });
    const claims = tickets.filter((ticket) => ticket !== undefined);
    const [stored, claimed] = await Promise.all([
      rows.length > 0 ? shelf.put(queue, rows) : [],
      claims.length > 0 ? shelf.claim(queue, claims, due) : [],
      ended,
    ]).catch((error: unknown) => {
      seat.release(messages, false);
      throw error;
    });
    seat.release(messages, true);
    this.mover.tell(seat.session, due);

    const leases: ShelvedLease[] = [];
    for (const ticket of tickets) {
      if (ticket === undefined) {
        const row = rows.shift();
        if (!stored.shift() || !row) continue;
        leases.push({ ticket: row.ticket, body: row.body, deliveries: 1, since });
      } else {
        const item = claimed.shift();
        if (item) leases.push({ ticket, body: item.body, deliveries: item.deliveries, since });
      }
    }
    return leases;
  }
}

/** A message that is no ticket is an item, which the bus keeps as a dead letter if it is unreadable. */
function ticketOf({ properties, content }: Message): string | undefined {
  const text = properties.type === TICKET ? content.toString("latin1") : "";
  return UUID.test(text) ? text : undefined;
}

function idOf(messageId: unknown): string | undefined {
  return typeof messageId === "string" && /^[\w-]{1,64}$/.test(messageId) ? messageId : undefined;
}
