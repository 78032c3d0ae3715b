import type { Database } from "./database.js";

export async function listNames(
  database: Database,
  table: "spaces" | "shelves",
  prefix: string,
): Promise<string[]> {
  const text = `SELECT name FROM ${database.schema}.${table} WHERE starts_with(name, $1) ORDER BY name`;
  return (await database.query(text, [prefix])).map(([name]) => String(name));
}
