import { NOW, routine } from "./routine.js";
import { bySelector } from "./selectors.js";
import { CUTOFF } from "./spaces.js";

const PAGE_BYTES = 2 * 1024 * 1024;

const ENTRIES = "TABLE (key text, revision bigint, stored_at bigint, size integer, body bytea)";

/**
 * The first row has the space's epoch as its key. A watcher says for how long it wants notices.
 * Renewing that waits for any append that is under way, so each is either read or notified.
 */
const read = (schema: string) =>
  routine(
    `${schema}.store_read(space_name text, selector text, after bigint, most integer,
  bodies boolean, watch_for bigint) RETURNS ${ENTRIES}`,
    `
#variable_conflict use_column
DECLARE
  s ${schema}.spaces;
  cutoff bigint;
  first_live bigint;
  page refcursor;
  total bigint := 0;
BEGIN
  SELECT * INTO s FROM ${schema}.spaces WHERE name = space_name;
  IF NOT FOUND THEN RETURN; END IF;
  IF s.watched_until < ${NOW} + watch_for THEN
    UPDATE ${schema}.spaces SET watched_until = greatest(watched_until, ${NOW} + 2 * watch_for)
      WHERE id = s.id;
  END IF;
  key := s.epoch;
  RETURN NEXT;

  cutoff := ${CUTOFF};
  IF cutoff > 0 THEN
    SELECT revision INTO first_live FROM ${schema}.entries
      WHERE space = s.id AND stored_at > cutoff ORDER BY stored_at, revision LIMIT 1;
    IF NOT FOUND THEN RETURN; END IF;
    after := greatest(after, first_live - 1);
  END IF;
  ${bySelector(
    (condition) => `    OPEN page NO SCROLL FOR
      SELECT key, revision, stored_at, size, CASE WHEN bodies THEN body END FROM ${schema}.entries
      WHERE space = s.id AND ${condition}
      AND revision > after ORDER BY revision LIMIT most;`,
  )}
  WHILE total < ${PAGE_BYTES} LOOP
    FETCH page INTO key, revision, stored_at, size, body;
    EXIT WHEN NOT FOUND;
    RETURN NEXT;
    total := total + length(key) + CASE WHEN bodies THEN size ELSE 0 END;
  END LOOP;
  CLOSE page;
END`,
  );

const last = (schema: string) =>
  routine(
    `${schema}.store_last(space_name text, wanted text[]) RETURNS ${ENTRIES}`,
    `
#variable_conflict use_column
DECLARE
  s ${schema}.spaces;
  cutoff bigint;
BEGIN
  SELECT * INTO s FROM ${schema}.spaces WHERE name = space_name;
  IF NOT FOUND THEN RETURN; END IF;
  RETURN NEXT;
  cutoff := ${CUTOFF};
  RETURN QUERY SELECT e.* FROM unnest(wanted) AS one, LATERAL (
    SELECT key, revision, stored_at, size, body FROM ${schema}.entries
    WHERE space = s.id AND key = one ORDER BY revision DESC LIMIT 1) AS e
  WHERE e.stored_at > cutoff;
END`,
  );

export const readFunctions = (schema: string) => `${read(schema)}\n\n${last(schema)}`;
