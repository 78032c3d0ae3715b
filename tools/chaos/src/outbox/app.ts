/** What every process of the outbox's run shares. */
import { createBus, defineEvent, defineSaga, defineTask, type MessageBus } from "longship";
import { amqpTransport } from "longship/amqp";
import { natsTransport } from "longship/nats";
import { postgresStore } from "longship/postgres";
import pg from "pg";
import { z } from "zod";

export interface Site {
  readonly transport: "nats" | "rabbitmq";
  readonly broker: string;
  readonly database: string;
  /** False has handlers write without the inbox, which the check must then notice. */
  readonly inbox: boolean;
}

/** Change number `n` of an account, made by transaction `tx`. */
const Change = z.object({ tx: z.int(), account: z.int(), n: z.int() });
export type Change = z.output<typeof Change>;

export const changed = defineEvent("changed", Change);
export const apply = defineTask("apply", { input: Change });
export const review = defineTask("review", { input: Change });
export const reviewing = defineSaga({
  name: "reviewing",
  input: Change,
  run: (saga, change) => saga.call("review", review, change),
});
export const GROUPS = ["ledger", "audit"];

export const LEASE = "3s";
/** Shorter than a lease, so that a killed relay's tasks get past the broker to the inbox. */
export const QUEUE = { retention: { ids: "1s" } };

export const ACCOUNTS = 100;
export const TABLES = `
  CREATE TABLE accounts (account integer PRIMARY KEY, n integer NOT NULL);
  INSERT INTO accounts SELECT generate_series(0, ${ACCOUNTS - 1}), 0;
  CREATE TABLE expected (consumer text, tx integer);
  CREATE TABLE effects (seq bigserial, consumer text, tx integer, account integer, n integer);
  CREATE TABLE skips (consumer text, tx integer);`;

export function poolAt({ database }: Site, max: number): pg.Pool {
  return new pg.Pool({ connectionString: database, max });
}

export function busAt(site: Site): Promise<MessageBus> {
  const { transport, broker, database } = site;
  if (transport === "nats") return createBus({ transport: natsTransport({ servers: broker }) });
  const store = postgresStore({ url: database });
  return createBus({ transport: amqpTransport({ url: broker }), store });
}
