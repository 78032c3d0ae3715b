/**
 * Sends the tickets of items that have come due on the shelf: delays, retries, leases that ran out,
 * and whatever a sender that died left there. Every process that waits to lease does this.
 */
import type { Clock, Shelf } from "@longship/bus-core/transport";
import type { Session } from "../client/session.js";
import { announce } from "./roll-call.js";
import type { Sender } from "./sender.js";

/** The longest time between two looks. What is due sooner is announced. */
const LOOK = 2000;
/** How long a sender has for a ticket before another may send the item. */
export const SENDING = 5000;
const BATCH = 512;

export class Mover {
  /** When the next look is due. */
  next = 0;
  /** Called when that has come nearer. */
  onSooner: (() => void) | undefined;
  private moving: Promise<void> | undefined;

  constructor(
    private readonly queue: string,
    private readonly shelf: Shelf,
    private readonly clock: Clock,
    private readonly sender: Sender,
  ) {}

  expect(due: number): void {
    if (due >= this.next) return;
    this.next = due;
    this.onSooner?.();
  }

  /** Has every process look in time for something that was put on the shelf. */
  tell(session: Session, due: number): void {
    this.expect(due);
    if (due - this.clock.now() < LOOK) announce(session, this.queue, { due });
  }

  /** Moves what is due, if a look is. It ends after any look that is under way. */
  async moveIfDue(session: Session): Promise<void> {
    await this.moving?.catch(() => undefined);
    if (this.clock.now() < this.next) return;
    await (this.moving ??= this.move(session).finally(() => (this.moving = undefined)));
  }

  private async move(session: Session): Promise<void> {
    const now = this.clock.now();
    this.next = now + LOOK;
    if (session.blocked !== undefined) return;
    try {
      const { tickets, next = Infinity } = await this.shelf.take(this.queue, BATCH, now + SENDING);
      // With nothing taken, what is due is in another's hands for the moment.
      this.expect(tickets.length > 0 ? next : Math.max(next, this.clock.now() + 2));
      await this.sender.prepare(session, tickets);
      await this.sender.send(session, tickets);
    } catch (error) {
      this.next = 0;
      throw error;
    }
  }
}
