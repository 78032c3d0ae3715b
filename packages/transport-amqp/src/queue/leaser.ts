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
import { ConsumerChannel, type Fetched } from "./consumer-channel.js";
import { answerPoll, readHint } from "./control.js";
import type { Lanes } from "./lanes.js";
import { ITEM, laneOf, PRIORITIES, TICKET } from "./layout.js";
import type { Promoter } from "./promoter.js";

/** For this long, a message that comes again because its ack was lost is known and passed over. */
const REDELIVERY_WINDOW = 300_000;
/** Nobody announces a message that returns to a high or low lane, or a lane made during an outage. */
const PRIORITY_POLL = 2000;
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

export interface ShelvedLease extends Lease {
  readonly ticket: string;
}

export class Leaser {
  private current: { session: Session; opening: Promise<ConsumerChannel> } | undefined;
  private priorities: readonly Priority[] = ["normal"];
  /** Counts the news that calls for another choice of lane. */
  private laneChanges = 0;
  private readonly changed = new Condition();

  constructor(
    private readonly queue: string,
    private readonly shelf: Shelf,
    private readonly clock: Clock,
    private readonly lanes: Lanes,
    private readonly promoter: Promoter,
  ) {
    promoter.onSooner = () => this.changed.notifyAll();
  }

  async lease(session: Session, request: LeaseRequest): Promise<ShelvedLease[]> {
    const end = this.clock.monotonic() + request.wait;
    const consumer = await this.consumerOn(session);
    for (;;) {
      await this.promoter.promoteIfDue(session);
      const { laneChanges } = this;
      const priority = await this.chooseLane(consumer);
      const fetched = await this.fetch(consumer, priority, request, end, laneChanges);
      if (fetched.messages.length === 0) return [];
      const leases = await this.recordLeases(consumer, fetched, priority, request.duration);
      if (leases.length > 0 || request.signal.aborted) return leases;
    }
  }

  /** Takes in what another process has said, and answers if it is a roll call. */
  async onControlMessage(session: Session, message: Message): Promise<void> {
    const { due, lane } = readHint(message);
    if (due !== undefined) this.promoter.checkBy(due);
    if (lane !== undefined) this.addLanes([lane]);
    if (!message.properties.replyTo || this.current?.session !== session) return;
    const consumer = await this.current.opening;
    answerPoll(session, message, await consumer.countUnacked());
  }

  private async consumerOn(session: Session): Promise<ConsumerChannel> {
    if (this.current?.session !== session) {
      const discard = () => {
        if (this.current === entry) this.current = undefined;
        this.changed.notifyAll();
      };
      const open = async () => {
        const consumer = await ConsumerChannel.open(session, this.queue, discard);
        this.priorities = ["normal"];
        this.promoter.nextCheck = 0;
        return this.lanes.list().then(
          (lanes) => (this.addLanes(lanes), consumer),
          (error: unknown) => (consumer.close(), Promise.reject(error)),
        );
      };
      const entry = { session, opening: open() };
      entry.opening.catch(discard);
      this.current = entry;
    }
    return this.current.opening;
  }

  private addLanes(lanes: readonly Priority[]): void {
    this.priorities = PRIORITIES.filter((it) => lanes.includes(it) || this.priorities.includes(it));
    this.laneChanges++;
    this.changed.notifyAll();
  }

  /** The highest lane that has a message. Waiting is done on the normal one. */
  private async chooseLane(consumer: ConsumerChannel): Promise<Priority> {
    for (const priority of this.priorities.length > 1 ? this.priorities : []) {
      if ((await consumer.count(laneOf(this.queue, priority))) > 0) return priority;
    }
    return "normal";
  }

  private fetch(
    consumer: ConsumerChannel,
    priority: Priority,
    request: LeaseRequest,
    end: number,
    laneChanges: number,
  ) {
    const { clock, promoter, changed } = this;
    const { max, signal } = request;
    const until =
      this.priorities.length > 1 ? Math.min(end, clock.monotonic() + PRIORITY_POLL) : end;
    let woken = false;
    const over = () =>
      woken ||
      signal.aborted ||
      consumer.failure ||
      this.laneChanges !== laneChanges ||
      priority !== "normal";
    const wait = async () => {
      while (!over() && clock.monotonic() < until) {
        const delay = Math.min(until - clock.monotonic(), promoter.nextCheck - clock.now());
        if (delay > 0) await changed.wait(signal, { clock, delay });
        // After a failure the next call looks again, and is the one to reject.
        else await promoter.promoteIfDue(consumer.session).catch(wake);
      }
    };
    const wake = () => {
      woken = true;
      changed.notifyAll();
    };
    return consumer.fetch(laneOf(this.queue, priority), max, wait, wake);
  }

  /** Leaves out a ticket that is out of date, and an item that an earlier delivery has shelved. */
  private async recordLeases(
    consumer: ConsumerChannel,
    fetched: Fetched,
    priority: Priority,
    duration: number,
  ) {
    const { messages, cancelled } = fetched;
    const { queue, shelf, clock } = this;
    const since = clock.monotonic();
    const due = Math.ceil(clock.now() + duration);
    const tickets = messages.map(ticketOf);
    const rows = messages.flatMap(({ content: body, properties }, at) => {
      if (tickets[at] !== undefined) return [];
      const id = properties.type === ITEM ? idOf(properties.messageId) : undefined;
      const state = "leased" as const;
      return { ticket: randomUUID(), body, priority, state, due, id, remember: REDELIVERY_WINDOW };
    });
    const claims = tickets.filter((ticket) => ticket !== undefined);
    const [stored, claimed] = await Promise.all([
      rows.length > 0 ? shelf.put(queue, rows) : [],
      claims.length > 0 ? shelf.claim(queue, claims, due) : [],
      cancelled,
    ]).catch((error: unknown) => {
      consumer.release(messages, false);
      throw error;
    });
    consumer.release(messages, true);
    this.promoter.announceDue(consumer.session, due);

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
