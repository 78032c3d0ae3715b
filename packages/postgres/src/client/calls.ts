import { TimeoutError } from "@longship/bus-core";
import { Condition, systemClock } from "@longship/bus-core/transport";
import type { PoolClient } from "pg";
import { explain, leavesClientSound } from "./errors.js";
import { type Borrower, Lender } from "./lender.js";
import type { Source } from "./pools.js";

/** Runs work on the pool's clients, and sees to it that each piece settles in time. */
export class Calls {
  private readonly lender: Lender;
  private readonly open = new Set<Borrower>();
  private readonly idle = new Condition();

  constructor(
    private readonly source: Source,
    private readonly timeout: number,
  ) {
    this.lender = new Lender(source.pool);
  }

  /** `due` is on the monotonic clock. A client whose work is cut off is thrown away. */
  run<T>(work: (client: PoolClient) => Promise<T>, due: number): Promise<T> {
    return new Promise((resolve, reject) => {
      let held: PoolClient | undefined;
      const end = (sound: boolean) => {
        if (!this.open.delete(call)) return;
        cancel();
        if (held) this.lender.giveBack(held, sound);
        else this.lender.withdraw(call);
        if (this.open.size === 0) this.idle.notifyAll();
      };
      const call: Borrower = {
        lend(client) {
          work((held = client)).then(
            (result) => {
              end(true);
              resolve(result);
            },
            (error: unknown) => call.fail(error),
          );
        },
        fail: (error) => {
          end(leavesClientSound(error));
          reject(explain(error, this.source.where));
        },
      };
      // After a blocked event loop, an answer that has already come gets its turn first.
      const cancel = systemClock.setTimer(due - systemClock.monotonic(), () =>
        setImmediate(() => this.open.has(call) && call.fail(this.late(held !== undefined))),
      );
      this.open.add(call);
      this.lender.add(call);
    });
  }

  failAll(error: Error): void {
    this.lender.distrustAll();
    const all = [...this.open];
    // Otherwise a client that one call gives back could start the next.
    for (const call of all) this.lender.withdraw(call);
    for (const call of all) call.fail(error);
  }

  async untilIdle(signal: AbortSignal): Promise<void> {
    if (this.open.size > 0) await this.idle.wait(signal);
  }

  private late(hadClient: boolean): TimeoutError {
    const server = `PostgreSQL at ${this.source.where}`;
    return new TimeoutError(
      hadClient
        ? `${server} did not answer within ${this.timeout} ms.`
        : `The pool gave no client for ${server} within ${this.timeout} ms. Check that the server answers, and that the pool's \`max\` leaves one free.`,
    );
  }
}
