/** The outbox's SQL. `$1` is always the namespace. Results do not depend on the pool's type parsers. */
import { quoteText } from "../../migrations/quote.js";

/** A batch or page ends with the row that takes it past this many bytes. */
const BYTES = 8 * 2 ** 20;
/** The wait after a claim that lost its rows to another, which may in turn have skipped ours. */
const AFTER_RACE = 20;

const epoch = (time: string) => `floor(extract(epoch FROM ${time}) * 1000)::text`;
const fromNow = (delay: string) => `now() + ${delay} * interval '1 millisecond'`;
const COLUMNS = `position::text AS place, line, record, failures, attempts, error,
  ${epoch("added_at")} AS added`;
const BYTES_BEFORE = "sum(size) OVER (ORDER BY position) - size";
/**
 * The statistics of a table that is mostly empty would have each claim sort the whole backlog. These
 * last for one message to the server, which can then have no parameters.
 */
const BY_INDEX = `SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL jit = off;
  SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off;`;

export function statementsFor(schema: string) {
  const outbox = `${schema}.outbox`;
  const aside = "namespace = $1 AND due = 'infinity'";
  return {
    transaction: "SELECT pg_current_xact_id()::text AS id",

    add: `
      WITH added AS (
        INSERT INTO ${outbox} (namespace, line, record)
        SELECT $1::text, $2::text, $3::bytea WHERE pg_current_xact_id()::text = $4::text
        RETURNING 1
      )
      SELECT CASE WHEN $5::text IS NOT NULL THEN pg_notify($5::text, '')::text END FROM added`,

    // `free` cannot see what a racing claim is taking, so `gaps` cuts each line at its first row
    // that is not ours. OFFSET 0 keeps the look for a held line a probe of its index.
    claim: (namespace: string, token: string, max: number, lease: number) => `${BY_INDEX}
      WITH free AS MATERIALIZED (
        SELECT position, line, octet_length(record) AS size FROM ${outbox} candidate
        WHERE namespace = ${quoteText(namespace)} AND (due IS NULL OR due <= now()) AND (line IS NULL OR NOT EXISTS (
          SELECT FROM ${outbox} WHERE line = candidate.line AND due > now() OFFSET 0
        ))
        ORDER BY position LIMIT ${max} FOR UPDATE SKIP LOCKED
      ), gaps AS MATERIALIZED (
        SELECT line, (
          SELECT position FROM ${outbox}
          WHERE line = lines.line AND position > 0 AND position NOT IN (SELECT position FROM free)
          ORDER BY position LIMIT 1
        ) AS gap
        FROM (SELECT DISTINCT line FROM free WHERE line IS NOT NULL) lines
      ), ours AS (
        SELECT position, ${BYTES_BEFORE} AS bytes FROM free LEFT JOIN gaps USING (line)
        WHERE gap IS NULL OR position < gap
      ), claimed AS (
        UPDATE ${outbox} SET claim = ${quoteText(token)}, due = ${fromNow(String(lease))}
        WHERE namespace = ${quoteText(namespace)} AND position = ANY (ARRAY(SELECT position FROM ours WHERE bytes < ${BYTES}))
        RETURNING position, ${COLUMNS}
      )
      SELECT claimed.*, CASE WHEN EXISTS (SELECT FROM free) THEN '${AFTER_RACE}' ELSE (
        SELECT ceil(extract(epoch FROM min(due) - now()) * 1000)::text FROM ${outbox}
        WHERE namespace = ${quoteText(namespace)} AND due > now() AND due < 'infinity'
      ) END AS next
      FROM (SELECT) always LEFT JOIN claimed ON true ORDER BY position`,

    settle: `
      WITH sent AS (DELETE FROM ${outbox} WHERE namespace = $1 AND position = ANY ($3::bigint[]))
      UPDATE ${outbox} stored
      SET claim = NULL, failures = kept.failures, attempts = kept.attempts, error = kept.error,
        due = coalesce(${fromNow("kept.delay")}, 'infinity')
      FROM unnest($4::bigint[], $5::float8[], $6::integer[], $7::integer[], $8::bytea[])
        AS kept (position, delay, failures, attempts, error)
      WHERE namespace = $1 AND stored.position = ANY ($4::bigint[])
        AND stored.position = kept.position AND claim = $2`,

    count: `
      SELECT count(*) FILTER (WHERE NOT aside) AS waiting,
        count(*) FILTER (WHERE NOT aside AND failures > 0) AS retrying,
        count(*) FILTER (WHERE aside) AS aside,
        ${epoch("min(added_at) FILTER (WHERE NOT aside)")} AS oldest
      FROM ${outbox}, coalesce(due = 'infinity', false) AS aside WHERE namespace = $1`,

    listAside: `
      SELECT ${COLUMNS} FROM (
        SELECT *, ${BYTES_BEFORE} AS bytes FROM (
          SELECT *, octet_length(record) AS size FROM ${outbox}
          WHERE ${aside} AND position > $2::bigint ORDER BY position LIMIT $3
        ) page
      ) sized WHERE bytes < ${BYTES} ORDER BY position`,

    replay: `
      WITH freed AS (
        UPDATE ${outbox} SET due = NULL, failures = 0, attempts = 0, error = NULL
        WHERE ${aside} AND ($2::bigint IS NULL OR position = $2::bigint) RETURNING 1
      )
      SELECT count(*) AS count, pg_notify($3, '')::text FROM freed`,

    delete: `
      WITH gone AS (DELETE FROM ${outbox} WHERE ${aside} AND position = $2::bigint RETURNING 1)
      SELECT count(*) AS count, pg_notify($3, '')::text FROM gone`,
  };
}
