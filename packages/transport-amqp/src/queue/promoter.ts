/**
 * Publishes tickets for the items that have come due on the shelf: delayed items, retries, expired
 * leases, and items whose sender crashed. Every process does this while it waits to lease.
 *
 * 1. `Shelf.take` makes the due rows "sending" for `SEND_TIMEOUT`, each with a new ticket.
 * 2. The sender publishes the tickets, and then marks the rows "sent".
 *
 * After a crash in between, the rows come due again and get new tickets. That voids any ticket that
 * was already published, so the item is still leased only once.
 */
import type { Clock, Shelf } from "@longship/bus-core/transport";
import type { Session } from "../client/session.js";
import { sendHint } from "./control.js";
import type { Sender } from "./sender.js";

/** The longest time between two checks of the shelf. What is due sooner is announced in a hint. */
const CHECK_EVERY = 2000;
/** How long a row may stay "sending" before any promoter may send it again. */
export const SEND_TIMEOUT = 5000;
const BATCH = 512;

export class Promoter {
  /** When to check the shelf next. */
  nextCheck = 0;
  /** Called when `nextCheck` has moved earlier. */
  onSooner: (() => void) | undefined;
  private promoting: Promise<void> | undefined;

  constructor(
    private readonly queue: string,
    private readonly shelf: Shelf,
    private readonly clock: Clock,
    private readonly sender: Sender,
  ) {}

  /** Makes this process check the shelf no later than `due`. */
  checkBy(due: number): void {
    if (due >= this.nextCheck) return;
    this.nextCheck = due;
    this.onSooner?.();
  }

  /** Makes every worker check the shelf in time for an item that is due at `due`. */
  announceDue(session: Session, due: number): void {
    this.checkBy(due);
    if (due - this.clock.now() < CHECK_EVERY) sendHint(session, this.queue, { due });
  }

  /** Waits for any check in progress, and then checks the shelf if `nextCheck` has come. */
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
      // If rows are due but none was taken, another process is taking them. Pause, so as not to
      // spin.
      this.checkBy(tickets.length > 0 ? next : Math.max(next, this.clock.now() + 2));
      await this.sender.prepare(session, tickets);
      await this.sender.send(session, tickets);
    } catch (error) {
      this.nextCheck = 0;
      throw error;
    }
  }
}
