/**
 * Appends items, in the order of the calls. There are two paths.
 *
 * A plain item (no id, due time or `shown`, and not under a limit) is published straight to its
 * lane, and is stored once the broker confirms it.
 *
 * Any other item is stored on the shelf first. If it is due:
 * 1. Insert its row as "sending".
 * 2. Publish its ticket to its lane.
 * 3. Mark the row "sent".
 *
 * The item is safe after step 1. If the process crashes or the publish fails, a promoter sends a
 * new ticket after `SEND_TIMEOUT`, and the old ticket becomes void. An item that is not due is
 * inserted as "waiting", and left to a promoter.
 *
 * While the broker blocks publishers, `newWork` items are refused and all others wait on the shelf.
 */
import { randomUUID } from "node:crypto";
import { QueueFullError } from "@longship/bus-core";
import {
  type Appended,
  Batcher,
  type Clock,
  type Item,
  type Shelf,
  type Shelved,
} from "@longship/bus-core/transport";
import type { ReconnectingClient } from "../client/reconnecting-client.js";
import type { Session } from "../client/session.js";
import { type Promoter, SEND_TIMEOUT } from "./promoter.js";
import type { Sendable, Sender } from "./sender.js";

const isPlain = ({ id, due, shown }: Item) => id === undefined && due === undefined && !shown;

export class Appender {
  /** How many calls have items still to publish. While any does, later calls queue behind it. */
  private waiting = 0;
  private readonly inOrder = new Batcher(
    (items: Item[]) => this.client.call((session) => this.start(session, items)),
    "serial",
  );

  constructor(
    private readonly queue: string,
    private readonly client: ReconnectingClient,
    private readonly shelf: Shelf,
    private readonly clock: Clock,
    private readonly sender: Sender,
    private readonly promoter: Promoter,
  ) {}

  async append(session: Session, items: readonly Item[]): Promise<Appended[]> {
    if (session.blocked !== undefined && items.some(({ newWork }) => newWork)) {
      const refused = await this.refuse(items.filter(({ newWork }) => newWork));
      const others = await this.append(
        session,
        items.filter(({ newWork }) => !newWork),
      );
      return items.map(({ newWork }) => (newWork ? refused : others).shift() as Appended);
    }
    const direct = (item: Item) => isPlain(item) && this.sender.isReadyFor(item);
    if (this.waiting === 0 && session.blocked === undefined && items.every(direct)) {
      return (await this.sender.send(session, items)).map((taken) => (taken ? "stored" : "full"));
    }
    this.waiting++;
    const starting = Promise.all(items.map((item) => this.inOrder.add(item)));
    const started = await starting.finally(() => this.waiting--);
    return Promise.all(started.map((outcome) => outcome()));
  }

  /** The outcomes for items that there is no room for: "duplicate" for a known id, else "full". */
  async refuse(items: readonly Item[]): Promise<Appended[]> {
    const ids = items.flatMap(({ id }) => id ?? []);
    const known = await this.shelf.knows(this.queue, ids);
    return items.map(({ id }) => (id !== undefined && known.shift() ? "duplicate" : "full"));
  }

  /**
   * Shelves and publishes the items, but does not wait for confirms, so that the next batch can
   * start. Gives a function for each item, which waits for its outcome.
   */
  private async start(session: Session, items: Item[]): Promise<(() => Promise<Appended>)[]> {
    const blocked = session.blocked !== undefined;
    const rows = items.map((item) => (blocked || !isPlain(item) ? this.row(item, blocked) : null));
    const shelved = rows.filter((row) => row !== null);
    if (!blocked) await this.sender.prepare(session, items);
    let stored: boolean[];
    try {
      stored = shelved.length > 0 ? await this.shelf.put(this.queue, shelved) : [];
    } catch (error) {
      if (!(error instanceof QueueFullError)) throw error;
      return (await this.refuse(items)).map((refusal) => () => Promise.resolve(refusal));
    }

    const sendables: Sendable[] = [];
    let earliestDue = Infinity;
    const outcomes = items.map((item, at) => {
      const row = rows[at];
      if (!row) {
        const index = sendables.push(item) - 1;
        return async (): Promise<Appended> => ((await sending)[index] ? "stored" : "full");
      }
      if (!stored.shift()) return () => Promise.resolve<Appended>("duplicate");
      if (row.state === "sending") sendables.push(row);
      else earliestDue = Math.min(earliestDue, row.due);
      return (): Promise<Appended> => ended.then(() => "stored");
    });
    const sending = this.sender.send(session, sendables);
    const ended = sending.catch(() => undefined);
    this.promoter.announceDue(session, earliestDue);
    return outcomes;
  }

  private row({ body, id, due, priority = "normal" }: Item, blocked: boolean): Shelved {
    const now = this.clock.now();
    const row = { ticket: randomUUID(), body, id, priority };
    if (blocked || (due ?? now) > now) return { ...row, state: "waiting", due: due ?? now };
    return { ...row, state: "sending", due: now + SEND_TIMEOUT };
  }
}
