export { migrationSql, type MigrationSqlOptions } from "./migrations/script.js";
export type { PostgresStoreOptions } from "./store/options.js";
export { postgresStore } from "./store/provider.js";
