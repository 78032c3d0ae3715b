/** The transactions. Each notes who must act on it, so the database itself says what committed. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Outbox, PostgresTransaction } from "longship/postgres";
import type { Pool } from "pg";
import { Dice } from "../dice.js";
import { ACCOUNTS, apply, changed, GROUPS, review, reviewing } from "./app.js";

export const WRITERS = 12;

export class Load {
  begun = 0;
  committed = 0;
  rolledBack = 0;

  constructor(
    private readonly pool: Pool,
    private readonly outbox: Outbox<PostgresTransaction>,
    private readonly seed: number,
  ) {}

  /** Goes on until `through` transactions have been made, spread over `length` ms. */
  async run(through: number, length: number): Promise<void> {
    const [first, start] = [this.begun, performance.now()];
    const writer = async () => {
      while (this.begun < through) {
        const tx = this.begun++;
        const due = start + ((tx - first) * length) / (through - first);
        await sleep(Math.max(due - performance.now(), 0));
        await this.transact(tx);
      }
    };
    await Promise.all(Array.from({ length: WRITERS }, writer));
  }

  private async transact(tx: number): Promise<void> {
    const { pool, outbox } = this;
    const dice = new Dice(this.seed, tx);
    // A few accounts are busy, so that their transactions overlap and their lines grow long.
    const account = dice.between(0, dice.percent(20) ? 4 : ACCOUNTS);
    const client = await pool.connect();
    try {
      await client.query("BEGIN");
      const next = "UPDATE accounts SET n = n + 1 WHERE account = $1 RETURNING n";
      const n = (await client.query<{ n: number }>(next, [account])).rows[0]?.n ?? NaN;
      const [change, key] = [{ tx, account, n }, String(account)];
      const consumers = account % 2 === 0 ? [...GROUPS] : [apply.name];
      if (account % 2 === 0) await outbox.publish(client, changed, change, { key });
      else await outbox.push(client, apply, change, { key });
      if (dice.percent(5)) {
        await outbox.start(client, reviewing, change);
        consumers.push(review.name);
      }
      await client.query("INSERT INTO expected SELECT unnest($1::text[]), $2", [consumers, tx]);
      // It ends long after later rows have been sent.
      if (account >= 4 && dice.percent(1)) await sleep(dice.between(100, 1000));
      const rollsBack = tx % 5 === 4;
      await client.query(rollsBack ? "ROLLBACK" : "COMMIT");
      this[rollsBack ? "rolledBack" : "committed"]++;
    } finally {
      client.release();
    }
  }
}
