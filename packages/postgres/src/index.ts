export { migrationSql, type MigrationSqlOptions } from "./migrations/script.js";
export type { PostgresStoreOptions } from "./store/options.js";
export { postgresStore } from "./store/provider.js";
export { type Inbox, type InboxOptions, openInbox } from "./inbox/open-inbox.js";
export type * from "./outbox/api.js";
export { openOutbox } from "./outbox/open-outbox.js";
export type { RelayOptions } from "./outbox/options.js";
export {
  postgresOutbox,
  type PostgresOutboxOptions,
  type PostgresTransaction,
} from "./outbox/postgres/postgres-outbox.js";
export type * from "./outbox/repository.js";
