import { BATCH, channelOf, NOW, routine } from "./routine.js";
import { CUTOFF, ID_CUTOFF, MUST_EVICT, oldestTime, saveSpace } from "./spaces.js";

/** A `put` that raced with `destroy` may add rows after it, so the shelf's own row stays a while. */
const LINGER = 3_600_000;

/** Removes about one batch of what has expired or was destroyed, and tells whether there is more. */
export function sweepFunction(schema: string): string {
  const remove = (table: string, condition: string, order: string) =>
    `DELETE FROM ${schema}.${table} WHERE ctid = ANY (ARRAY(
      SELECT ctid FROM ${schema}.${table} WHERE ${condition}
      ORDER BY ${order} LIMIT room FOR UPDATE SKIP LOCKED));
    GET DIAGNOSTICS removed = ROW_COUNT;
    room := room - removed;
    IF room <= 0 THEN RETURN true; END IF;`;

  const removeIds = (ownWindow: boolean, cutoff: string) =>
    `cutoff := CASE WHEN q.name IS NULL THEN ${Number.MAX_SAFE_INTEGER} ELSE ${cutoff} END;
    ${remove("shelf_ids", `shelf = q.id AND own_window = ${ownWindow} AND moment > 0 AND moment <= cutoff`, "moment")}`;

  return routine(
    `${schema}.sweep() RETURNS boolean`,
    `
DECLARE
  s ${schema}.spaces;
  q ${schema}.shelves;
  room bigint := ${BATCH};
  removed bigint;
  cutoff bigint;
BEGIN
  IF NOT pg_try_advisory_xact_lock(hashtextextended('${channelOf(schema)}', 0)) THEN
    RETURN false;
  END IF;

  FOR q IN SELECT * FROM ${schema}.shelves LOOP
    ${removeIds(true, NOW)}
    ${removeIds(false, `${NOW} - q.dedupe_window`)}
    CONTINUE WHEN q.name IS NOT NULL;
    ${remove("shelf_items", "shelf = q.id AND revision > 0", "revision")}
    DELETE FROM ${schema}.shelves WHERE id = q.id AND destroyed_at < ${NOW} - ${LINGER};
  END LOOP;

  FOR s IN SELECT * FROM ${schema}.spaces LOOP
    cutoff := CASE WHEN s.name IS NULL THEN s.expired_through ELSE ${ID_CUTOFF} END;
    ${remove("entry_ids", "space = s.id AND stored_at > 0 AND stored_at <= cutoff", "stored_at")}
    cutoff := ${CUTOFF};
    IF s.name IS NULL AND s.entries = 0 THEN
      DELETE FROM ${schema}.spaces WHERE id = s.id;
    ELSIF ${MUST_EVICT} OR (cutoff > 0 AND ${oldestTime(schema)} <= cutoff) THEN
      SELECT * INTO s FROM ${schema}.spaces WHERE id = s.id FOR UPDATE SKIP LOCKED;
      CONTINUE WHEN NOT FOUND;
      removed := s.entries;
      s := ${schema}.store_trim(s);
      ${saveSpace(schema)}
      room := room - (removed - s.entries);
      IF room <= 0 THEN RETURN true; END IF;
    END IF;
  END LOOP;
  RETURN false;
END`,
  );
}
