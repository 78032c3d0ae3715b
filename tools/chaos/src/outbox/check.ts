/** Compares what took effect with what committed. */
import type { Pool } from "pg";
import { review } from "./app.js";

const VIOLATIONS = {
  lost: "SELECT consumer, tx FROM expected EXCEPT SELECT consumer, tx FROM effects",
  repeated: "SELECT consumer, tx FROM effects GROUP BY consumer, tx HAVING count(*) > 1",
  uncommitted: "SELECT consumer, tx FROM effects EXCEPT SELECT consumer, tx FROM expected",
  // A saga's start has no key.
  "out of order": `
    SELECT consumer, tx FROM (
      SELECT *, lag(n, 1, 0) OVER (PARTITION BY consumer, account ORDER BY seq) AS before
      FROM effects WHERE consumer <> '${review.name}'
    ) steps WHERE n <> before + 1`,
};

export async function countRows(pool: Pool, table: string): Promise<number> {
  const { rows } = await pool.query<{ count: string }>(`SELECT count(*) FROM ${table}`);
  return Number(rows[0]?.count);
}

/** A line for each kind of violation that there is. */
export async function violationsIn(pool: Pool): Promise<string[]> {
  const lines = [];
  for (const [kind, query] of Object.entries(VIOLATIONS)) {
    const { rows } = await pool.query<{ consumer: string; tx: number }>(query);
    const some = rows.slice(0, 3).map(({ consumer, tx }) => `transaction ${tx} at ${consumer}`);
    if (rows.length > 0) lines.push(`${rows.length} ${kind}, such as ${some.join(", ")}`);
  }
  return lines;
}
