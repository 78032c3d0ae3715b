/**
 * No two calls can deadlock. Those that wait for items lock them by revision, which never changes;
 * `put` locks ids in their order, and no item; `take` and the sweep wait for nothing.
 */
import { EXACT_NOW, NOW, routine } from "./routine.js";

const isKnown = (row: string) =>
  `${row}.moment + CASE WHEN ${row}.own_window THEN 0 ELSE q.dedupe_window END > ${NOW}`;

/** Of the arguments `starts`, `sizes` and `bodies`, which holds them all end to end. */
const BODY = "substr(bodies, given.start, given.size)";

export function shelfFunctions(schema: string): string {
  const items = `${schema}.shelf_items`;
  const ids = `${schema}.shelf_ids`;

  const onShelf = (name: string, takes: string, gives: string, body: string) =>
    routine(
      `${schema}.shelf_${name}(queue text${takes && `, ${takes}`})\n  RETURNS ${gives}`,
      `
#variable_conflict use_column
DECLARE
  q ${schema}.shelves;
  instant double precision := ${EXACT_NOW};
  held tid[];
BEGIN
  SELECT * INTO q FROM ${schema}.shelves WHERE name = queue;
  IF NOT FOUND THEN RETURN; END IF;
  RETURN NEXT;
  ${body.trim()}
END`,
    );

  const hold = `held := ARRAY(SELECT ctid FROM ${items} WHERE ticket = ANY (tickets) AND shelf = q.id
    ORDER BY revision FOR UPDATE);`;

  return [
    onShelf(
      "put",
      `tickets uuid[], states text[], priorities text[], dues double precision[], item_ids text[],
  windows bigint[], starts integer[], sizes integer[], bodies bytea`,
      "TABLE (place bigint)",
      `
  RETURN QUERY WITH given AS (
    SELECT * FROM unnest(tickets, states, priorities, dues, item_ids, windows, starts, sizes)
      WITH ORDINALITY AS given (ticket, state, priority, due, id, remember, start, size, place)
  ), firsts AS (
    SELECT DISTINCT ON (id COLLATE "C") id, remember, place FROM given WHERE id IS NOT NULL
    ORDER BY id COLLATE "C", place
  ), fresh AS (
    INSERT INTO ${ids} AS known (shelf, moment, own_window, id)
    SELECT q.id, ${NOW} + coalesce(remember, 0), remember IS NOT NULL, id FROM firsts
    ON CONFLICT (id, shelf) DO UPDATE SET moment = excluded.moment, own_window = excluded.own_window
      WHERE NOT ${isKnown("known")}
    RETURNING id
  ), accepted AS (
    SELECT * FROM given
    WHERE id IS NULL OR (place IN (SELECT place FROM firsts) AND id IN (SELECT id FROM fresh))
  ), stored AS (
    INSERT INTO ${items} (shelf, due, ticket, deliveries, state, priority, body)
    SELECT q.id, due, ticket, (state = 'leased')::integer, state, priority, ${BODY}
    FROM accepted AS given ORDER BY place
    ON CONFLICT DO NOTHING
  )
  SELECT place FROM accepted;`,
    ),
    onShelf(
      "knows",
      "item_ids text[]",
      "TABLE (id text)",
      `
  RETURN QUERY SELECT id FROM ${ids} AS known
    WHERE id = ANY (item_ids) AND shelf = q.id AND ${isKnown("known")};`,
    ),
    // Its last row has only the next due time.
    onShelf(
      "take",
      "most bigint, until double precision",
      "TABLE (ticket uuid, priority text, next_due double precision)",
      `
  held := ARRAY(SELECT ctid FROM ${items} WHERE shelf = q.id AND due <= instant
    ORDER BY due, revision LIMIT most FOR UPDATE SKIP LOCKED);
  FOR n IN 1 .. cardinality(held) LOOP
    RETURN QUERY UPDATE ${items} SET state = 'sending', due = until, ticket = gen_random_uuid()
      WHERE ctid = held[n] RETURNING ticket, priority, NULL::double precision;
  END LOOP;
  SELECT due INTO next_due FROM ${items} WHERE shelf = q.id AND due IS NOT NULL
    ORDER BY due, revision LIMIT 1;
  RETURN NEXT;`,
    ),
    onShelf(
      "mark_sent",
      "tickets uuid[]",
      "TABLE (nothing boolean)",
      `
  ${hold}
  UPDATE ${items} SET state = 'sent', due = NULL WHERE ctid = ANY (held) AND state = 'sending';`,
    ),
    onShelf(
      "recall",
      "",
      "TABLE (nothing boolean)",
      `
  held := ARRAY(SELECT ctid FROM ${items} WHERE shelf = q.id AND due IS NULL
    ORDER BY revision FOR UPDATE);
  UPDATE ${items} SET state = 'waiting', due = instant WHERE ctid = ANY (held);`,
    ),
    onShelf(
      "claim",
      "tickets uuid[], until double precision",
      "TABLE (ticket uuid, deliveries integer, body bytea)",
      `
  ${hold}
  RETURN QUERY UPDATE ${items} SET state = 'leased', due = until, deliveries = deliveries + 1
    WHERE ctid = ANY (held) AND state IN ('sending', 'sent') RETURNING ticket, deliveries, body;`,
    ),
    onShelf(
      "renew",
      "tickets uuid[], until double precision",
      "TABLE (ticket uuid)",
      `
  ${hold}
  RETURN QUERY UPDATE ${items} SET due = until
    WHERE ctid = ANY (held) AND state = 'leased' RETURNING ticket;`,
    ),
    // Each ticket comes once. One without a priority has no next item.
    onShelf(
      "settle",
      `tickets uuid[], priorities text[], dues double precision[], starts integer[],
  sizes integer[], bodies bytea`,
      "TABLE (ticket uuid)",
      `
  ${hold}
  RETURN QUERY WITH gone AS (
    DELETE FROM ${items} WHERE ctid = ANY (held) AND state = 'leased' RETURNING ticket
  ), stored AS (
    INSERT INTO ${items} (shelf, due, ticket, deliveries, state, priority, body)
    SELECT q.id, coalesce(due, instant), gen_random_uuid(), 0, 'waiting', priority, ${BODY}
    FROM unnest(tickets, priorities, dues, starts, sizes)
      WITH ORDINALITY AS given (ticket, priority, due, start, size, place)
    -- IS TRUE makes it a hashed lookup, where a join could compare each with each.
    WHERE priority IS NOT NULL AND (ticket IN (SELECT ticket FROM gone)) IS TRUE ORDER BY place
  )
  SELECT ticket FROM gone;`,
    ),
    onShelf(
      "count",
      "",
      "TABLE (ready bigint, active bigint, delayed bigint, sent bigint)",
      `
  RETURN QUERY SELECT
    count(*) FILTER (WHERE state = 'sending' OR due <= instant),
    count(*) FILTER (WHERE state = 'leased' AND due > instant),
    count(*) FILTER (WHERE state = 'waiting' AND due > instant),
    (SELECT count(*) FROM ${items} WHERE shelf = q.id AND due IS NULL)
  FROM ${items} WHERE shelf = q.id AND due IS NOT NULL;`,
    ),
    onShelf(
      "peek",
      "after bigint, most integer, room bigint",
      "TABLE (revision bigint, body bytea)",
      `
  FOR revision, body IN SELECT revision, body FROM ${items}
    WHERE shelf = q.id AND revision > 0 AND revision > after
    AND (state <> 'waiting' OR due <= instant) ORDER BY revision LIMIT most
  LOOP
    RETURN NEXT;
    room := room - length(body);
    EXIT WHEN room <= 0;
  END LOOP;`,
    ),
  ].join("\n\n");
}
