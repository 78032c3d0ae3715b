import { randomUUID } from "node:crypto";
import { NotFoundError } from "@longship/bus-core";
import type { Priority, Shelf } from "@longship/bus-core/transport";
import type { Message } from "amqplib";
import type { Session } from "../client/session.js";
import { toBuffer } from "../pubsub/packets.js";
import type { Lanes } from "./lanes.js";
import { ITEM, laneOf, TICKET } from "./layout.js";
import { announce, rollCall } from "./roll-call.js";

/** An item itself, or the ticket of one that is "sending" on the shelf. */
export type Parcel = { readonly priority?: Priority | undefined } & (
  { readonly body: Uint8Array; readonly ticket?: undefined } | { readonly ticket: string }
);

const idPrefix = `${randomUUID()}-`;
let sent = 0;

/** By session, the ids of messages that reached no queue. Each comes back before its confirm. */
const returned = new WeakMap<Session, Set<unknown>>();

function returnsOf(session: Session): Set<unknown> {
  const known = returned.get(session);
  if (known) return known;
  const ids = new Set<unknown>();
  returned.set(session, ids);
  session.items.on("return", ({ properties }: Message) => ids.add(properties.messageId));
  return ids;
}

/** Publishes to a queue's lanes, with confirms. */
export class Sender {
  private readonly open = new Set<Priority | undefined>([undefined, "normal"]);

  constructor(
    private readonly queue: string,
    private readonly shelf: Shelf,
    private readonly lanes: Lanes,
    private readonly patience: number,
  ) {}

  isReadyFor({ priority }: { readonly priority?: Priority | undefined }): boolean {
    return this.open.has(priority);
  }

  /** Makes the lanes that these need, and has every worker know of them before anything is there. */
  async prepare(session: Session, parcels: readonly Parcel[]): Promise<void> {
    for (const { priority } of parcels) {
      if (priority === undefined || this.open.has(priority)) continue;
      await this.lanes.add(session, priority);
      await rollCall(session, this.queue, { lane: priority }, this.patience);
      this.open.add(priority);
    }
  }

  /** Publishes at once and in order. False marks a message that the broker would not take. */
  async send(session: Session, parcels: readonly Parcel[]): Promise<boolean[]> {
    const taken = await this.publish(session, parcels);
    const tickets: string[] = [];
    const ranked = new Set<Priority>();
    parcels.forEach(({ ticket, priority = "normal" }, at) => {
      if (ticket !== undefined && taken[at]) tickets.push(ticket);
      if (priority !== "normal") ranked.add(priority);
    });
    for (const lane of ranked) announce(session, this.queue, { lane });
    if (tickets.length > 0) await this.shelf.markSent(this.queue, tickets);
    return taken;
  }

  /** The queue may be made again, and then has only its normal lane. */
  forgetLanes(): void {
    this.open.delete("high");
    this.open.delete("low");
  }

  private publish(session: Session, parcels: readonly Parcel[]): Promise<boolean[]> {
    const returns = returnsOf(session);
    const taken = parcels.map(() => false);
    let left = parcels.length;
    let missing = false;
    return new Promise((resolve, reject) => {
      if (left === 0) resolve(taken);
      parcels.forEach((parcel, at) => {
        const lane = laneOf(this.queue, parcel.priority ?? "normal");
        const messageId = idPrefix + (sent++).toString(36);
        const plain = parcel.ticket === undefined;
        const body = plain ? toBuffer(parcel.body) : Buffer.from(parcel.ticket);
        const type = plain ? ITEM : TICKET;
        const properties = { persistent: true, mandatory: true, messageId, type };
        session.items.publish("", lane, body, properties, (error: Error | null) => {
          // amqplib tells a refusal from a channel that has closed only by these words.
          if (error && error.message !== "message nacked") reject(error);
          if (returns.size > 0 && returns.delete(messageId)) missing = true;
          taken[at] = !error;
          if (--left > 0) return;
          if (!missing) return resolve(taken);
          this.forgetLanes();
          reject(new NotFoundError(`RabbitMQ has no queue ${lane}.`));
        });
      });
    });
  }
}
