export { migrationSql, type MigrationSqlOptions } from "./migrations/script.js";
