import { FormatError } from "@longship/bus-core";
import type { ClientBase } from "pg";
import { MIGRATIONS } from "./list.js";
import { quoteName } from "./quote.js";
import { begin, steps } from "./script.js";

export interface SchemaOptions {
  /** Unquoted, and checked by `schemaName`. */
  readonly schema: string;
  readonly migrate: boolean;
}

/**
 * Brings the schema up to date. It passes the driver's errors on, and sets no deadline. After a
 * failure the client may be in a transaction, and must be ended.
 */
export async function ensureSchema(client: ClientBase, options: SchemaOptions): Promise<void> {
  const { schema, migrate } = options;
  const seen = await versionOf(client, schema);
  if (seen === MIGRATIONS.length) return;
  if (!migrate) {
    throw new FormatError(
      `The PostgreSQL schema ${quoteName(schema)} has version ${seen}, and Longship needs ` +
        `${MIGRATIONS.length}. Run the SQL of migrationSql({ schema, from: ${seen} }), or leave ` +
        "out `migrate: false`.",
    );
  }
  await client.query(begin(schema));
  const from = await versionOf(client, schema);
  if (from < MIGRATIONS.length) await client.query(steps(schema, from));
  await client.query("COMMIT");
}

async function versionOf(client: ClientBase, schema: string): Promise<number> {
  const { rowCount } = await client.query(
    `SELECT FROM pg_catalog.pg_tables WHERE schemaname = $1 AND tablename = 'longship_migrations'`,
    [schema],
  );
  if (!rowCount) return 0;
  const { rows } = await client.query<{ version: unknown }>(
    `SELECT coalesce(max(version), 0) AS version FROM ${quoteName(schema)}.longship_migrations`,
  );
  const version = Number(rows[0]?.version);
  if (version <= MIGRATIONS.length) return version;
  throw new FormatError(
    `The PostgreSQL schema ${quoteName(schema)} has version ${version}, and this Longship knows ` +
      `only up to ${MIGRATIONS.length}. Upgrade Longship.`,
  );
}
