import { DEPTHS, isLongerThan, prefixOf } from "./selectors.js";

// Rows come and go fast, and dead ones slow the scans that start at the oldest.
const VACUUMED = "autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 2000";

const prefixIndex = (schema: string, depth: number) => `
CREATE INDEX entries_by_prefix_${depth} ON ${schema}.entries
  (space, (${prefixOf("key", depth)}), revision)
  WHERE ${isLongerThan(depth)};`;

/** Times are milliseconds since 1970. What is destroyed loses its name at once, and is swept. */
export const tables = (schema: string) => `
CREATE TABLE ${schema}.spaces (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  name text COLLATE "C" UNIQUE,
  -- Tells a space from an earlier one of its name, also in a database that was made anew.
  epoch uuid NOT NULL DEFAULT gen_random_uuid(),
  max_age bigint,
  max_entries bigint,
  max_bytes bigint,
  dedupe_window bigint NOT NULL,
  drop_oldest boolean NOT NULL DEFAULT false,
  sealed boolean NOT NULL DEFAULT false,
  -- Settings that are only kept. Each is JSON in a string, since jsonb cannot hold all text.
  labels jsonb NOT NULL DEFAULT '{}',
  revision bigint NOT NULL DEFAULT 0,
  entries bigint NOT NULL DEFAULT 0,
  keys bigint NOT NULL DEFAULT 0,
  bytes bigint NOT NULL DEFAULT 0,
  written_at bigint NOT NULL DEFAULT 0,
  -- What had expired under earlier settings stays expired.
  expired_through bigint NOT NULL DEFAULT 0,
  -- Commits that notify take turns across the whole server, so only a watched space does.
  watched_until bigint NOT NULL DEFAULT 0
) WITH (fillfactor = 30);

-- A key of 2,048 ASCII characters fits the 2,704 bytes of an index row.
CREATE TABLE ${schema}.entries (
  space bigint NOT NULL,
  revision bigint NOT NULL,
  -- Within a space it never falls as revisions rise.
  stored_at bigint NOT NULL,
  size integer NOT NULL,
  key text COLLATE "C" NOT NULL,
  body bytea NOT NULL,
  PRIMARY KEY (space, key, revision)
) WITH (${VACUUMED});
ALTER TABLE ${schema}.entries ALTER body SET STORAGE EXTERNAL;
CREATE INDEX entries_by_age ON ${schema}.entries (space, stored_at, revision);
${DEPTHS.map((depth) => prefixIndex(schema, depth)).join("")}

CREATE TABLE ${schema}.entry_ids (
  space bigint NOT NULL,
  stored_at bigint NOT NULL,
  id text COLLATE "C" NOT NULL,
  PRIMARY KEY (id, space)
) WITH (${VACUUMED});
-- Here and below, a condition that always holds keeps an index from queries that do not state it.
CREATE INDEX entry_ids_by_age ON ${schema}.entry_ids (space, stored_at) WHERE stored_at > 0;

CREATE TABLE ${schema}.shelves (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  name text COLLATE "C" UNIQUE,
  dedupe_window bigint NOT NULL,
  destroyed_at bigint
);

CREATE TABLE ${schema}.shelf_items (
  shelf bigint NOT NULL,
  revision bigint GENERATED ALWAYS AS IDENTITY,
  -- Null while it is sent.
  due double precision,
  ticket uuid NOT NULL,
  deliveries integer NOT NULL,
  state text NOT NULL,
  priority text NOT NULL,
  body bytea NOT NULL,
  PRIMARY KEY (ticket, shelf)
) WITH (${VACUUMED});
ALTER TABLE ${schema}.shelf_items ALTER body SET STORAGE EXTERNAL;
CREATE INDEX shelf_items_by_due ON ${schema}.shelf_items (shelf, due, revision) INCLUDE (state)
  WHERE due IS NOT NULL;
CREATE INDEX shelf_items_sent ON ${schema}.shelf_items (shelf, revision) WHERE due IS NULL;
CREATE INDEX shelf_items_by_age ON ${schema}.shelf_items (shelf, revision) WHERE revision > 0;

CREATE TABLE ${schema}.shelf_ids (
  shelf bigint NOT NULL,
  -- When it is forgotten, if it has a window of its own. Otherwise when it was stored.
  moment bigint NOT NULL,
  own_window boolean NOT NULL,
  id text COLLATE "C" NOT NULL,
  PRIMARY KEY (id, shelf)
) WITH (${VACUUMED});
CREATE INDEX shelf_ids_by_age ON ${schema}.shelf_ids (shelf, own_window, moment) WHERE moment > 0;
`;
