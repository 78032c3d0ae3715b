/**
 * A row's `due` is null until a relay first takes it, and 'infinity' while it is set aside. Each
 * index has a condition that only its own query states, so that no other is planned on it.
 */
export const outbox = (schema: string) => `
CREATE TABLE ${schema}.outbox (
  namespace text COLLATE "C" NOT NULL,
  position bigint GENERATED ALWAYS AS IDENTITY,
  line text COLLATE "C",
  record bytea NOT NULL,
  added_at timestamptz NOT NULL DEFAULT statement_timestamp(),
  due timestamptz,
  claim uuid,
  failures integer NOT NULL DEFAULT 0,
  attempts integer NOT NULL DEFAULT 0,
  error bytea,
  PRIMARY KEY (namespace, position)
);
CREATE INDEX outbox_lines ON ${schema}.outbox (line, position) WHERE line IS NOT NULL AND position > 0;
CREATE INDEX outbox_held ON ${schema}.outbox (line, due) WHERE line IS NOT NULL AND due IS NOT NULL;
CREATE INDEX outbox_due ON ${schema}.outbox (namespace, due) WHERE due < 'infinity';

CREATE TABLE ${schema}.inbox (
  consumer text COLLATE "C" NOT NULL,
  id text COLLATE "C" NOT NULL,
  expires timestamptz NOT NULL,
  output bytea,
  PRIMARY KEY (consumer, id)
);
CREATE INDEX inbox_expires ON ${schema}.inbox (expires);
`;
