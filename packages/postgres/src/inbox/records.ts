/** The inbox's SQL. A record is written first, so a second delivery waits on it for the outcome. */
import { asBuffer } from "@longship/bus-core/internal";
import type { ClientBase } from "pg";

type Key = readonly [consumer: string, id: string];

const SWEEP = 5000;

export class InboxRecords {
  private readonly table: string;

  /** `schema` is quoted. */
  constructor(
    schema: string,
    private readonly retention: number,
  ) {
    this.table = `${schema}.inbox`;
  }

  /** Writes the record, or else gives the one that an earlier delivery has committed. */
  async take(client: ClientBase, key: Key): Promise<{ output: Uint8Array | null } | undefined> {
    for (;;) {
      const { rowCount } = await client.query(
        `INSERT INTO ${this.table} (consumer, id, expires)
         VALUES ($1, $2, now() + $3::float8 * interval '1 millisecond') ON CONFLICT DO NOTHING`,
        [...key, this.retention],
      );
      if (rowCount) return undefined;
      const { rows } = await client.query<{ output: Uint8Array | null }>(
        `SELECT output FROM ${this.table} WHERE consumer = $1 AND id = $2`,
        [...key],
      );
      // Otherwise it has been cleared between the two statements.
      if (rows[0]) return rows[0];
    }
  }

  async keepOutput(client: ClientBase, key: Key, output: Uint8Array): Promise<void> {
    const update = `UPDATE ${this.table} SET output = $3 WHERE consumer = $1 AND id = $2`;
    await client.query(update, [...key, asBuffer(output)]);
  }

  /** Removes some expired records, and says whether there may be more. */
  async sweep(client: ClientBase): Promise<boolean> {
    const { rowCount } = await client.query(
      `DELETE FROM ${this.table} WHERE ctid = ANY (ARRAY(
         SELECT ctid FROM ${this.table} WHERE expires < now() LIMIT ${SWEEP} FOR UPDATE SKIP LOCKED
       ))`,
    );
    return rowCount === SWEEP;
  }
}
