import { randomUUID } from "node:crypto";
import { NotFoundError } from "@longship/bus-core";
import type { Priority, Shelf } from "@longship/bus-core/transport";
import type { Message } from "amqplib";
import type { Session } from "../client/session.js";
import { toBuffer } from "../pubsub/packets.js";
import { pollWorkers, sendHint } from "./control.js";
import type { Lanes } from "./lanes.js";
import { ITEM, laneOf, TICKET } from "./layout.js";

/** An item itself, or the ticket of one that is "sending" on the shelf. */
export type Sendable = { readonly priority?: Priority | undefined } & (
  { readonly body: Uint8Array; readonly ticket?: undefined } | { readonly ticket: string }
);

const idPrefix = `${randomUUID()}-`;
let sent = 0;

/** By session, the ids of messages that reached no queue. A return arrives before its confirm. */
const returned = new WeakMap<Session, Set<unknown>>();

function returnsOf(session: Session): Set<unknown> {
  const known = returned.get(session);
  if (known) return known;
  const ids = new Set<unknown>();
  returned.set(session, ids);
  session.confirmChannel.on("return", ({ properties }: Message) => ids.add(properties.messageId));
  return ids;
}

/** Publishes to a queue's lanes, with confirms. */
export class Sender {
  /** The priorities whose lanes are known to exist. Undefined means normal. */
  private readonly declared = new Set<Priority | undefined>([undefined, "normal"]);

  constructor(
    private readonly queue: string,
    private readonly shelf: Shelf,
    private readonly lanes: Lanes,
    private readonly pollTimeout: number,
  ) {}

  isReadyFor({ priority }: { readonly priority?: Priority | undefined }): boolean {
    return this.declared.has(priority);
  }

  /** Creates any missing lane, and polls the workers so that they know of it before it is used. */
  async prepare(session: Session, sendables: readonly Sendable[]): Promise<void> {
    for (const { priority } of sendables) {
      if (priority === undefined || this.declared.has(priority)) continue;
      await this.lanes.add(session, priority);
      await pollWorkers(session, this.queue, { lane: priority }, this.pollTimeout);
      this.declared.add(priority);
    }
  }

  /**
   * Publishes at once and in order, and marks the confirmed tickets "sent". Gives false for a
   * message that the broker nacked.
   */
  async send(session: Session, sendables: readonly Sendable[]): Promise<boolean[]> {
    const accepted = await this.publish(session, sendables);
    const tickets: string[] = [];
    const otherLanes = new Set<Priority>();
    sendables.forEach(({ ticket, priority = "normal" }, at) => {
      if (ticket !== undefined && accepted[at]) tickets.push(ticket);
      if (priority !== "normal") otherLanes.add(priority);
    });
    for (const lane of otherLanes) sendHint(session, this.queue, { lane });
    if (tickets.length > 0) await this.shelf.markSent(this.queue, tickets);
    return accepted;
  }

  /** For when the queue may have been recreated, which leaves it with only its normal lane. */
  forgetLanes(): void {
    this.declared.delete("high");
    this.declared.delete("low");
  }

  private publish(session: Session, sendables: readonly Sendable[]): Promise<boolean[]> {
    const returns = returnsOf(session);
    const accepted = sendables.map(() => false);
    let left = sendables.length;
    let missing = false;
    return new Promise((resolve, reject) => {
      if (left === 0) resolve(accepted);
      sendables.forEach((sendable, at) => {
        const lane = laneOf(this.queue, sendable.priority ?? "normal");
        const messageId = idPrefix + (sent++).toString(36);
        const plain = sendable.ticket === undefined;
        const body = plain ? toBuffer(sendable.body) : Buffer.from(sendable.ticket);
        const type = plain ? ITEM : TICKET;
        const properties = { persistent: true, mandatory: true, messageId, type };
        session.confirmChannel.publish("", lane, body, properties, (error: Error | null) => {
          // Only this text tells a nack from a channel that has closed.
          if (error && error.message !== "message nacked") reject(error);
          if (returns.size > 0 && returns.delete(messageId)) missing = true;
          accepted[at] = !error;
          if (--left > 0) return;
          if (!missing) return resolve(accepted);
          this.forgetLanes();
          reject(
            new NotFoundError(`Cannot publish to the RabbitMQ queue ${lane}: it does not exist.`),
          );
        });
      });
    });
  }
}
