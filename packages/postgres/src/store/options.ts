import type { Duration } from "@longship/bus-core";
import { intervalOption, parseOptions } from "@longship/bus-core/transport";
import type { Pool } from "pg";
import { z } from "zod";
import { schemaName } from "../migrations/quote.js";

interface SharedOptions {
  /** The PostgreSQL schema that holds the tables. Default "longship". */
  schema?: string | undefined;
  /** False leaves migrations to you, and refuses a schema that is behind. Default true. */
  migrate?: boolean | undefined;
  /** A server that stays silent through two pings counts as gone. Default "5s". */
  pingInterval?: Duration | undefined;
  /** How often a watch looks for entries of which no notice came. Default "5s". */
  pollInterval?: Duration | undefined;
  /** How often rows that have expired are removed. Default "10s". */
  sweepInterval?: Duration | undefined;
}

interface PoolOptions {
  /** Your own `pg.Pool`. The store borrows its clients, opens one more like them, and never ends it. */
  pool: Pool;
}

interface UrlOptions {
  /** Such as "postgres://user:pass@host:5432/shop". Each bus gets a pool of 10, and ends it. */
  url: string;
}

/** For `postgresStore`: a `pool` or a `url`. */
export type PostgresStoreOptions = (PoolOptions | UrlOptions) & SharedOptions;

const isPool = (value: unknown) =>
  typeof value === "object" && value !== null && "totalCount" in value && "options" in value;

const schema = z
  .strictObject({
    pool: z.custom<Pool>(isPool, "expected a Pool of the `pg` package").optional(),
    url: z
      .string()
      .regex(/^postgres(ql)?:\/\//, "expected a URL that starts with postgres://")
      .optional(),
    schema: schemaName,
    migrate: z.boolean().default(true),
    pingInterval: intervalOption.default(5000),
    pollInterval: intervalOption.default(5000),
    sweepInterval: intervalOption.default(10_000),
  })
  .refine(({ pool, url }) => (pool === undefined) !== (url === undefined), {
    path: ["pool"],
    error: "expected either a `pool` or a `url`",
  });

export function checkOptions(options: PostgresStoreOptions): z.output<typeof schema> {
  return parseOptions(schema, options, "postgresStore");
}
