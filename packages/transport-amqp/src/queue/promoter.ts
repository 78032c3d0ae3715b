/**
 * Sends the tickets of items that have come due on the shelf: delays, retries, leases that ran out,
 * and whatever a sender that died left there. Every process that waits to lease does this.
 */
import type { Clock, Shelf } from "@longship/bus-core/transport";
import type { Session } from "../client/session.js";
import { sendHint } from "./control.js";
import type { Sender } from "./sender.js";

/** The longest time between two looks. What is due sooner is announced. */
const CHECK_EVERY = 2000;
/** How long a sender has for a ticket before another may send the item. */
export const SEND_TIMEOUT = 5000;
const BATCH = 512;

export class Promoter {
  /** When the next look is due. */
  nextCheck = 0;
  /** Called when that has come nearer. */
  onSooner: (() => void) | undefined;
  private promoting: Promise<void> | undefined;

  constructor(
    private readonly queue: string,
    private readonly shelf: Shelf,
    private readonly clock: Clock,
    private readonly sender: Sender,
  ) {}

  checkBy(due: number): void {
    if (due >= this.nextCheck) return;
    this.nextCheck = due;
    this.onSooner?.();
  }

  /** Has every process look in time for something that was put on the shelf. */
  announceDue(session: Session, due: number): void {
    this.checkBy(due);
    if (due - this.clock.now() < CHECK_EVERY) sendHint(session, this.queue, { due });
  }

  /** Moves what is due, if a look is. It ends after any look that is under way. */
  async promoteIfDue(session: Session): Promise<void> {
    await this.promoting?.catch(() => undefined);
    if (this.clock.now() < this.nextCheck) return;
    await (this.promoting ??= this.promote(session).finally(() => (this.promoting = undefined)));
  }

  private async promote(session: Session): Promise<void> {
    const now = this.clock.now();
    this.nextCheck = now + CHECK_EVERY;
    if (session.blocked !== undefined) return;
    try {
      const { tickets, next = Infinity } = await this.shelf.take(
        this.queue,
        BATCH,
        now + SEND_TIMEOUT,
      );
      // With nothing taken, what is due is in another's hands for the moment.
      this.checkBy(tickets.length > 0 ? next : Math.max(next, this.clock.now() + 2));
      await this.sender.prepare(session, tickets);
      await this.sender.send(session, tickets);
    } catch (error) {
      this.nextCheck = 0;
      throw error;
    }
  }
}
