import { NotFoundError, QueueFullError } from "@longship/bus-core";
import {
  type Claimed,
  DEFAULT_DEDUPE_WINDOW,
  type Peeked,
  type Priority,
  type QueueCounts,
  type QueueSettings,
  type Shelf,
  type Shelved,
} from "@longship/bus-core/transport";
import type { Database } from "../client/database.js";
import { DISK_FULL, stateOf } from "../client/errors.js";
import { listNames } from "../client/names.js";
import { BODY, pack, type Row, toBody, whole } from "../client/rows.js";
import { NOW } from "../migrations/001/routine.js";

type Settlements = Parameters<Shelf["settle"]>[1];

const PAGE = { items: 10_000, bytes: 2 * 1024 * 1024 };
const NO_BODY = new Uint8Array();
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

/** A ticket comes back through a broker. One that is no uuid has no item, and fails no other. */
const checked = (ticket: string) => (UUID.test(ticket) ? ticket : undefined);

export class PostgresShelf implements Shelf {
  constructor(private readonly database: Database) {}

  async define(name: string, { dedupeWindow }: QueueSettings): Promise<void> {
    await this.database.query(
      `INSERT INTO ${this.database.schema}.shelves AS q (name, dedupe_window)
       VALUES ($1, coalesce($2::bigint, $3))
       ON CONFLICT (name) DO UPDATE SET dedupe_window = $2 WHERE q.dedupe_window <> $2`,
      [name, whole(dedupeWindow), DEFAULT_DEDUPE_WINDOW],
    );
  }

  list(prefix: string): Promise<string[]> {
    return listNames(this.database, "shelves", prefix);
  }

  /** Its items and ids are out of reach at once, and the sweep removes their rows. */
  async destroy(name: string): Promise<void> {
    await this.database.query(
      `UPDATE ${this.database.schema}.shelves SET name = NULL, destroyed_at = ${NOW} WHERE name = $1`,
      [name],
    );
  }

  async put(queue: string, items: readonly Shelved[]): Promise<boolean[]> {
    const { starts, sizes, bodies } = pack(items.map(({ body }) => body));
    const rows = await this.call("put", queue, [
      items.map(({ ticket }) => ticket),
      items.map(({ state }) => state),
      items.map(({ priority }) => priority),
      items.map(({ due }) => due),
      items.map(({ id }) => id),
      items.map(({ remember }) => whole(remember)),
      starts,
      sizes,
      bodies,
    ]).catch((cause: unknown) => {
      if (stateOf((cause as Error).cause) !== DISK_FULL) throw cause;
      throw new QueueFullError(`PostgreSQL has no room for the tasks of ${queue}.`, { cause });
    });
    const stored = new Set(rows.map(([place]) => Number(place) - 1));
    return items.map((_, at) => stored.has(at));
  }

  async knows(queue: string, ids: readonly string[]): Promise<boolean[]> {
    const known = new Set((await this.call("knows", queue, [ids])).flat());
    return ids.map((id) => known.has(id));
  }

  async take(queue: string, max: number, until: number) {
    const rows = await this.call("take", queue, [whole(max), until]);
    const next = rows.pop()?.[2];
    return {
      tickets: rows.map(([ticket, priority]) => ({
        ticket: String(ticket),
        priority: priority as Priority,
      })),
      next: next ? Number(next) : undefined,
    };
  }

  async markSent(queue: string, tickets: readonly string[]): Promise<void> {
    await this.call("mark_sent", queue, [tickets.map(checked)]);
  }

  async recall(queue: string): Promise<void> {
    await this.call("recall", queue, []);
  }

  async claim(queue: string, tickets: readonly string[], due: number) {
    const columns = `ticket, deliveries, ${BODY}`;
    const rows = await this.call("claim", queue, [tickets.map(checked), due], columns);
    return onceEach(tickets, rows).map(
      (row): Claimed | undefined => row && { deliveries: Number(row[1]), body: toBody(row[2]) },
    );
  }

  async renew(queue: string, tickets: readonly string[], due: number): Promise<boolean[]> {
    const renewed = new Set((await this.call("renew", queue, [tickets.map(checked), due])).flat());
    return tickets.map((ticket) => renewed.has(ticket));
  }

  async settle(queue: string, settlements: Settlements): Promise<boolean[]> {
    const seen = new Set<string>();
    const firsts = settlements.filter(({ ticket }) => !seen.has(ticket) && seen.add(ticket));
    const { starts, sizes, bodies } = pack(firsts.map(({ next }) => next?.body ?? NO_BODY));
    const rows = await this.call("settle", queue, [
      firsts.map(({ ticket }) => checked(ticket)),
      firsts.map(({ next }) => next && (next.priority ?? "normal")),
      firsts.map(({ next }) => next?.due),
      starts,
      sizes,
      bodies,
    ]);
    const tickets = settlements.map(({ ticket }) => ticket);
    return onceEach(tickets, rows).map(Boolean);
  }

  async count(queue: string): Promise<QueueCounts & { sent: number }> {
    const [row = []] = await this.call("count", queue, []);
    const [ready = 0, active = 0, delayed = 0, sent = 0] = row.map(Number);
    return { ready, active, delayed, sent };
  }

  async peek(queue: string, page: { after: number; limit: number }): Promise<Peeked[]> {
    const values = [whole(page.after), Math.min(page.limit, PAGE.items), PAGE.bytes];
    const rows = await this.call("peek", queue, values, `revision, ${BODY}`);
    return rows.map(([revision, body]) => ({ revision: Number(revision), body: toBody(body) }));
  }

  private async call(name: string, queue: string, values: unknown[], columns?: string) {
    const [head, ...rows] = await this.database.call(`shelf_${name}`, [queue, ...values], columns);
    if (!head) throw new NotFoundError(`PostgreSQL does not have the queue ${queue}.`);
    return rows;
  }
}

/** The row of each ticket. Of a ticket that is given twice, only the first has one. */
function onceEach(tickets: readonly string[], rows: Row[]): (Row | undefined)[] {
  const byTicket = new Map(rows.map((row) => [row[0], row]));
  return tickets.map((ticket) => {
    const row = byTicket.get(ticket);
    byTicket.delete(ticket);
    return row;
  });
}
