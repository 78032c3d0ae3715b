/**
 * Leases items. A lease is a row on the shelf, and not an unacked message. That would be a poor
 * lease: it ends with its connection however much time is left, does not end while a hung process
 * keeps the connection, and is taken away by the broker's `consumer_timeout` after half an hour.
 *
 * 1. Fetch messages from the highest lane that has any.
 * 2. Record the leases: insert a "leased" row for a plain item, or claim the row of a ticket.
 * 3. Ack the messages.
 *
 * After a crash before step 2, the broker requeues the messages, and no attempt is spent. After one
 * between 2 and 3 it requeues them too, but the next worker drops them: the shelf knows a plain
 * item's message id, and a ticket cannot be claimed twice. After any crash past step 2, the lease
 * expires on the shelf and a promoter sends the item again.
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

/** How long the shelf remembers a message's id, to drop a redelivery after a lost ack. */
const REDELIVERY_WINDOW = 300_000;
/**
 * The longest wait on the normal lane while other lanes exist. No hint is sent for a message that
 * is requeued to the high or low lane, or for a lane that is created during an outage.
 */
const PRIORITY_POLL = 2000;
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

export interface ShelvedLease extends Lease {
  readonly ticket: string;
}

export class Leaser {
  private current: { session: Session; opening: Promise<ConsumerChannel> } | undefined;
  private priorities: readonly Priority[] = ["normal"];
  /** Increments at each `addLanes`, so that a waiting fetch stops and chooses its lane again. */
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

  /** Applies a hint, and answers it if it is a poll. */
  async onControlMessage(session: Session, message: Message): Promise<void> {
    const { due, lane } = readHint(message);
    if (due !== undefined) this.promoter.checkBy(due);
    if (lane !== undefined) this.addLanes([lane]);
    if (!message.properties.replyTo || this.current?.session !== session) return;
    const consumer = await this.current.opening;
    answerPoll(session, message, await consumer.countUnacked());
  }

  /** This session's consumer channel, opened at first use and again after it has failed. */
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

  /** The highest lane that has a message, or else the normal lane, which is the one to wait on. */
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
        // On failure, only stop waiting. The next call to lease promotes again, and throws the
        // error.
        else await promoter.promoteIfDue(consumer.session).catch(wake);
      }
    };
    const wake = () => {
      woken = true;
      changed.notifyAll();
    };
    return consumer.fetch(laneOf(this.queue, priority), max, wait, wake);
  }

  /**
   * Writes the leases to the shelf, and then acks the messages. It leaves out a void ticket, and an
   * item that an earlier delivery has already recorded.
   */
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

/**
 * Undefined unless the message is a valid ticket. Anything else is treated as an item, so that the
 * bus dead-letters it if it is unreadable.
 */
function ticketOf({ properties, content }: Message): string | undefined {
  const text = properties.type === TICKET ? content.toString("latin1") : "";
  return UUID.test(text) ? text : undefined;
}

function idOf(messageId: unknown): string | undefined {
  return typeof messageId === "string" && /^[\w-]{1,64}$/.test(messageId) ? messageId : undefined;
}
