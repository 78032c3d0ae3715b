/**
 * Whoever changes a space holds its row until the commit. So revisions become visible in order,
 * the counters are exact, and an entry stays at its `ctid`. The row is in the variable `s`.
 */
import { BATCH, channelOf, NOW, routine, subroutine } from "./routine.js";

/** Entries stored at this time or before have expired. */
export const CUTOFF = `greatest(s.expired_through,
    CASE WHEN s.max_age > 0 AND NOT s.sealed THEN ${NOW} - s.max_age END)`;

/** Ids stored at this time or before are forgotten. */
export const ID_CUTOFF = `${NOW} - least(s.dedupe_window, nullif(s.max_age, 0))`;

export const exceeds = (entries: string, bytes: string) =>
  `coalesce(${entries} > nullif(s.max_entries, 0) OR ${bytes} > nullif(s.max_bytes, 0), false)`;

export const MUST_EVICT = `(s.drop_oldest AND NOT s.sealed AND ${exceeds("s.entries", "s.bytes")})`;

export const lockSpace = (schema: string) =>
  `SELECT * INTO s FROM ${schema}.spaces WHERE name = space_name FOR UPDATE;
  IF NOT FOUND THEN RETURN; END IF;`;

export const saveSpace = (schema: string) =>
  `UPDATE ${schema}.spaces SET revision = s.revision, entries = s.entries, keys = s.keys,
    bytes = s.bytes, written_at = s.written_at WHERE id = s.id;`;

export const oldestTime = (schema: string) =>
  `(SELECT stored_at FROM ${schema}.entries WHERE space = s.id ORDER BY stored_at, revision LIMIT 1)`;

const remove = (schema: string) =>
  subroutine(
    `${schema}.store_remove(s ${schema}.spaces, doomed tid[]) RETURNS ${schema}.spaces`,
    `
DECLARE
  touched text[];
BEGIN
  IF cardinality(doomed) = 0 THEN RETURN s; END IF;
  WITH gone AS (DELETE FROM ${schema}.entries WHERE ctid = ANY (doomed) RETURNING key, size)
  SELECT s.entries - count(*), s.bytes - sum(length(key) + size), array_agg(DISTINCT key)
    INTO s.entries, s.bytes, touched FROM gone;
  SELECT s.keys - count(*) INTO s.keys FROM unnest(touched) AS emptied WHERE (
    SELECT revision FROM ${schema}.entries WHERE space = s.id AND key = emptied
    ORDER BY revision DESC LIMIT 1) IS NULL;
  RETURN s;
END`,
  );

/** Removes one batch of what has expired, or must make room. */
const trim = (schema: string) =>
  subroutine(
    `${schema}.store_trim(s ${schema}.spaces) RETURNS ${schema}.spaces`,
    `
DECLARE
  cutoff bigint := ${CUTOFF};
  evicts boolean := ${MUST_EVICT};
  bytes_left bigint := s.bytes;
  doomed tid[] := '{}';
  e record;
BEGIN
  IF cutoff = 0 AND NOT evicts THEN RETURN s; END IF;
  FOR e IN SELECT ctid, stored_at, length(key) + size AS bytes FROM ${schema}.entries
    WHERE space = s.id ORDER BY stored_at, revision LIMIT ${BATCH}
  LOOP
    EXIT WHEN e.stored_at > cutoff
      AND NOT (evicts AND ${exceeds("s.entries - cardinality(doomed)", "bytes_left")});
    doomed := array_append(doomed, e.ctid);
    bytes_left := bytes_left - e.bytes;
  END LOOP;
  RETURN ${schema}.store_remove(s, doomed);
END`,
  );

/** `behind` says that the counters still include entries that have to go. */
const describe = (schema: string) =>
  routine(
    `${schema}.store_describe(space_name text) RETURNS TABLE (behind boolean, info json)`,
    `
DECLARE
  s ${schema}.spaces;
  had bigint;
BEGIN
  SELECT * INTO s FROM ${schema}.spaces WHERE name = space_name;
  IF NOT FOUND THEN RETURN; END IF;
  IF ${MUST_EVICT} OR ${oldestTime(schema)} <= ${CUTOFF} THEN
    ${lockSpace(schema)}
    had := s.entries;
    s := ${schema}.store_trim(s);
    ${saveSpace(schema)}
    behind := had - s.entries = ${BATCH};
  END IF;
  info := to_json(s);
  RETURN NEXT;
END`,
  );

/** A null leaves its setting as it is. It tells whether entries have to make room. */
const define = (schema: string) =>
  routine(
    `${schema}.store_define(space_name text, default_window bigint, new_age bigint,
  new_entries bigint, new_bytes bigint, new_window bigint, evicts boolean, seals boolean,
  new_labels jsonb) RETURNS boolean`,
    `
DECLARE
  crowded boolean;
BEGIN
  LOOP
    UPDATE ${schema}.spaces AS s SET
      expired_through = ${CUTOFF},
      max_age = coalesce(new_age, max_age),
      max_entries = coalesce(new_entries, max_entries),
      max_bytes = coalesce(new_bytes, max_bytes),
      dedupe_window = coalesce(new_window, dedupe_window),
      drop_oldest = coalesce(evicts, drop_oldest),
      sealed = sealed OR seals,
      labels = labels || new_labels
    WHERE name = space_name RETURNING ${MUST_EVICT} INTO crowded;
    IF FOUND THEN RETURN crowded; END IF;
    INSERT INTO ${schema}.spaces (name, dedupe_window) VALUES (space_name, default_window)
      ON CONFLICT DO NOTHING;
  END LOOP;
END`,
  );

const destroy = (schema: string) =>
  routine(
    `${schema}.store_destroy(space_name text) RETURNS void`,
    `
DECLARE
  s ${schema}.spaces;
BEGIN
  UPDATE ${schema}.spaces SET name = NULL, dedupe_window = 0, expired_through = ${Number.MAX_SAFE_INTEGER}
    WHERE name = space_name RETURNING * INTO s;
  IF NOT FOUND THEN RETURN; END IF;
  s := ${schema}.store_trim(s);
  ${saveSpace(schema)}
  PERFORM pg_notify('${channelOf(schema)}', space_name || ' ');
END`,
  );

export const spaceFunctions = (schema: string) =>
  [remove, trim, describe, define, destroy].map((part) => part(schema)).join("\n\n");
