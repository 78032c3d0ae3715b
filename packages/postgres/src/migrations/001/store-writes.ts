import { BATCH, channelOf, NOW, routine, SEALED } from "./routine.js";
import { bySelector } from "./selectors.js";
import { CUTOFF, exceeds, ID_CUTOFF, lockSpace, MUST_EVICT, saveSpace } from "./spaces.js";

const CHECK_SEAL = `IF s.sealed THEN
    RAISE 'The space % is sealed, and cannot be changed.', space_name USING ERRCODE = '${SEALED}';
  END IF;`;

/** `bodies` holds them all, end to end. Each of `write_keys` starts with `stem`. */
const append = (schema: string) =>
  routine(
    `${schema}.store_append(space_name text, stem text, write_keys text[], expects bigint[],
  replaces boolean[], ids text[], sizes integer[], bodies bytea) RETURNS SETOF json`,
    `
DECLARE
  s ${schema}.spaces;
  cutoff bigint;
  id_cutoff bigint;
  had bigint;
  weight bigint;
  last_revision bigint;
  last_time bigint;
  body_end integer := 1;
  written json[] := '{}';
BEGIN
  ${lockSpace(schema)}
  ${CHECK_SEAL}
  cutoff := ${CUTOFF};
  id_cutoff := ${ID_CUTOFF};
  s.written_at := greatest(s.written_at, s.expired_through + 1, ${NOW});
  FOR n IN 1 .. cardinality(write_keys) LOOP
    body_end := body_end + sizes[n];
    IF ids[n] IS NOT NULL THEN
      SELECT stored_at INTO last_time FROM ${schema}.entry_ids WHERE id = ids[n] AND space = s.id;
      written[n] := '"duplicate"';
      CONTINUE WHEN last_time > id_cutoff;
    END IF;

    SELECT revision, stored_at INTO last_revision, last_time FROM ${schema}.entries
      WHERE space = s.id AND key = write_keys[n] ORDER BY revision DESC LIMIT 1;
    written[n] := '"conflict"';
    CONTINUE WHEN expects[n] <> CASE WHEN last_time > cutoff THEN last_revision ELSE 0 END;

    weight := length(write_keys[n]) + sizes[n];
    written[n] := '"full"';
    CONTINUE WHEN ${exceeds("1", "weight")};
    IF NOT s.drop_oldest AND ${exceeds("s.entries + 1", "s.bytes + weight")} THEN
      LOOP
        had := s.entries;
        s := ${schema}.store_trim(s);
        EXIT WHEN s.entries = had OR NOT ${exceeds("s.entries + 1", "s.bytes + weight")};
      END LOOP;
      CONTINUE WHEN s.entries = had;
      SELECT revision INTO last_revision FROM ${schema}.entries
        WHERE space = s.id AND key = write_keys[n] ORDER BY revision DESC LIMIT 1;
    END IF;

    IF last_revision IS NULL THEN
      s.keys := s.keys + 1;
    ELSIF replaces[n] THEN
      WITH gone AS (
        DELETE FROM ${schema}.entries WHERE ctid = ANY (ARRAY(
          SELECT ctid FROM ${schema}.entries WHERE space = s.id AND key = write_keys[n]
          ORDER BY revision))
        RETURNING length(key) + size AS bytes)
      SELECT s.entries - count(*), s.bytes - sum(bytes) INTO s.entries, s.bytes FROM gone;
    END IF;
    s.revision := s.revision + 1;
    s.entries := s.entries + 1;
    s.bytes := s.bytes + weight;
    INSERT INTO ${schema}.entries (space, revision, stored_at, size, key, body)
      VALUES (s.id, s.revision, s.written_at, sizes[n], write_keys[n],
        substr(bodies, body_end - sizes[n], sizes[n]));
    IF ids[n] IS NOT NULL THEN
      INSERT INTO ${schema}.entry_ids (space, stored_at, id) VALUES (s.id, s.written_at, ids[n])
        ON CONFLICT (id, space) DO UPDATE SET stored_at = excluded.stored_at;
    END IF;
    written[n] := s.revision::text::json;
  END LOOP;

  -- The sweep passes over a space that is locked, so a busy one must keep itself trim.
  LOOP
    had := s.entries;
    s := ${schema}.store_trim(s);
    EXIT WHEN s.entries = had OR NOT ${MUST_EVICT};
  END LOOP;
  ${saveSpace(schema)}
  IF s.watched_until > ${NOW} THEN
    PERFORM pg_notify('${channelOf(schema)}', space_name || ' ' || stem);
  END IF;
  RETURN NEXT to_json(written);
END`,
  );

/** For each selector it gives the revision through which to go on, or 0 once it is done. */
const drop = (schema: string) =>
  routine(
    `${schema}.store_drop(space_name text, selectors text[], throughs bigint[]) RETURNS SETOF json`,
    `
DECLARE
  s ${schema}.spaces;
  selector text;
  doomed tid[] := '{}';
  chosen tid[];
  room integer;
BEGIN
  ${lockSpace(schema)}
  ${CHECK_SEAL}
  FOR n IN 1 .. cardinality(selectors) LOOP
    selector := selectors[n];
    room := ${BATCH} - cardinality(doomed);
    ${bySelector(
      (condition) => `    chosen := ARRAY(SELECT ctid FROM ${schema}.entries
      WHERE space = s.id AND ${condition}
      AND revision <= throughs[n] ORDER BY revision LIMIT room);`,
    )}
    doomed := doomed || chosen;
    throughs[n] := CASE WHEN cardinality(chosen) < room THEN 0 ELSE least(throughs[n], s.revision) END;
  END LOOP;
  IF cardinality(doomed) > 0 THEN
    s := ${schema}.store_remove(s, doomed);
    ${saveSpace(schema)}
  END IF;
  RETURN NEXT to_json(throughs);
END`,
  );

export const writeFunctions = (schema: string) => `${append(schema)}\n\n${drop(schema)}`;
