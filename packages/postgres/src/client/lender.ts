import type { Pool, PoolClient } from "pg";
import { hangUp, ignore } from "./pools.js";

export interface Borrower {
  lend(client: PoolClient): void;
  fail(error: unknown): void;
}

/**
 * Takes clients from the pool. A request to a pool cannot be withdrawn, so borrowers wait here, and
 * the pool never has more of our requests than it has clients.
 */
export class Lender {
  private readonly waiting = new Set<Borrower>();
  private readonly eras = new WeakMap<PoolClient, number>();
  private era = 0;
  private asking = 0;

  constructor(private readonly pool: Pool) {}

  add(borrower: Borrower): void {
    this.waiting.add(borrower);
    if (this.asking < this.pool.options.max) this.ask();
  }

  withdraw(borrower: Borrower): void {
    this.waiting.delete(borrower);
  }

  giveBack(client: PoolClient, sound: boolean): void {
    client.release(!sound);
    if (sound) client.off("error", ignore);
    else hangUp(client);
  }

  /** Clients from before an outage may be half open, and each would cost a call its timeout. */
  distrustAll(): void {
    this.era++;
  }

  private ask(): void {
    this.asking++;
    this.pool.connect((error, client) => {
      this.asking--;
      const [first] = this.waiting;
      if (client) this.receive(client, first);
      else if (first && this.waiting.size > this.asking) {
        this.waiting.delete(first);
        first.fail(error);
      }
      // A pool that has ended answers at once, which must not deepen the stack.
      queueMicrotask(() => {
        if (this.asking < Math.min(this.waiting.size, this.pool.options.max)) this.ask();
      });
    });
  }

  private receive(client: PoolClient, borrower: Borrower | undefined): void {
    client.on("error", ignore);
    const trusted = (this.eras.get(client) ?? this.era) === this.era;
    this.eras.set(client, this.era);
    if (!trusted || !borrower) return this.giveBack(client, trusted);
    this.waiting.delete(borrower);
    borrower.lend(client);
  }
}
