import { createHash } from "node:crypto";
import { parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import { MIGRATIONS } from "./list.js";
import { quoteBody, quoteName, quoteText, schemaName } from "./quote.js";

/** For `migrationSql`. */
export interface MigrationSqlOptions {
  /** Default "longship". */
  schema?: string | undefined;
  /** The version that the database has. Default 0, for none. */
  from?: number | undefined;
}

const options = z.strictObject({
  schema: schemaName,
  from: z.int().min(0).max(MIGRATIONS.length).default(0),
});

/**
 * The migrations as one transaction for psql or your own tool. It records the new version, and
 * changes nothing in a database whose version is not `from`.
 */
export function migrationSql(given: MigrationSqlOptions = {}): string {
  const { schema, from } = parseOptions(options, given, "migrationSql");
  return `${begin(schema)}\n${steps(schema, from)}\nCOMMIT;\n`;
}

/** Whoever waited for the lock must see what its holder did, which needs READ COMMITTED. */
export function begin(schema: string): string {
  const key = createHash("sha256").update(`longship migrations ${schema}`).digest();
  return `BEGIN ISOLATION LEVEL READ COMMITTED;
SELECT pg_advisory_xact_lock(${key.readBigInt64BE()});`;
}

export function steps(name: string, from: number): string {
  const schema = quoteName(name);
  // CREATE SCHEMA IF NOT EXISTS asks for rights on the database even when the schema is there.
  const prepare = `
DECLARE
  present integer;
BEGIN
  IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = ${quoteText(name)}) THEN
    CREATE SCHEMA ${schema};
  END IF;
  IF to_regclass(${quoteText(`${schema}.longship_migrations`)}) IS NULL THEN
    CREATE TABLE ${schema}.longship_migrations (
      version integer PRIMARY KEY,
      applied_at timestamptz NOT NULL DEFAULT now()
    );
  END IF;
  SELECT coalesce(max(version), 0) INTO present FROM ${schema}.longship_migrations;
  IF present <> ${from} THEN
    RAISE 'These migrations start from version ${from}, but the schema has version %.', present;
  END IF;
END`;
  const pending = MIGRATIONS.slice(from).map((migration, at) => {
    const version = from + at + 1;
    const record = `INSERT INTO ${schema}.longship_migrations (version) VALUES (${version});`;
    return `-- Version ${version}\n${migration(schema).trim()}\n${record}`;
  });
  return [`DO ${quoteBody(prepare)};`, ...pending].join("\n\n");
}
