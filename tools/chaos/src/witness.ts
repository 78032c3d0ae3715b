/** Asks the broker how things stand, and writes that into the ledger for the checker. */
import { setTimeout as sleep } from "node:timers/promises";
import { NotFoundError, SagaFailedError } from "longship";
import { type App, type Chore, digestOf, GROUPS, QUEUE } from "./app.js";
import { unfinished } from "./check/tasks.js";
import { type Entry, type Ledger, now, only } from "./ledger.js";
import { WORKERS } from "./members/brief.js";

const AT_ONCE = 25;
/** A busy machine is only slow, so a wait ends once nothing has moved for this long. */
const PATIENCE = 75_000;
/** Work that goes round in circles moves too. */
const LONGEST_WAIT = 600_000;
const MOVES = new Set(["accepted", "handled", "did", "undid", "ended", "read"]);

/** Says whether a wait has gone on for too long. */
export type Overdue = () => boolean;

export class Witness {
  readonly entries: Entry[] = [];
  private readonly cursors = new Map<string, string>();
  private looked = 0;
  private lastMove = 0;

  constructor(
    private readonly app: App,
    private readonly ledger: Ledger,
  ) {}

  /** For a wait that begins now. */
  patience(): Overdue {
    const began = now();
    return () => {
      this.readOn();
      return now() > Math.min(Math.max(began, this.lastMove) + PATIENCE, began + LONGEST_WAIT);
    };
  }

  /** Reads back each new object, waits for each new run to end, and notes new dead letters. */
  async look(overdue: Overdue): Promise<void> {
    this.readOn();
    const news = this.entries.slice(this.looked);
    this.looked = this.entries.length;
    const looks = [
      ...only(news, "put").map((put) => () => this.readBack(put.object, overdue)),
      ...only(news, "started").map((start) => () => this.awaitEnd(start.run, overdue)),
    ].values();
    const looker = async () => {
      for (const look of looks) await look();
    };
    await Promise.all(Array.from({ length: AT_ONCE }, looker));
    await patiently(overdue, () => this.noteDeadLetters());
    this.readOn();
  }

  /** Waits until each worker does each kind of work again. The others would hide one that does not. */
  async awaitWorkers(): Promise<void> {
    const end = now() + 2 * PATIENCE;
    const kinds = [QUEUE, ...GROUPS, "sagas"];
    const idle = new Set(WORKERS.flatMap((name) => kinds.map((kind) => `${name} ${kind}`)));
    for (this.readOn(); idle.size > 0 && now() < end; await sleep(200)) {
      for (const entry of this.readOn()) {
        if (entry.is === "handled") idle.delete(`${entry.by} ${entry.taker}`);
        else if (entry.is === "journaled") idle.delete(`${entry.by} sagas`);
      }
    }
    for (const work of idle) this.ledger.write({ is: "misbehaved", how: `${work} never resumed` });
  }

  /** Waits until no queue or group has work left, and notes what is left if that never comes. */
  async drain(overdue: Overdue): Promise<void> {
    // Counting a queue can move its due tasks, so the workers first have to finish unaided.
    for (; !overdue(); await sleep(500)) {
      await this.look(overdue);
      if (unfinished(this.entries).length === 0) break;
    }
    for (const { taker, task } of unfinished(this.entries)) {
      this.ledger.write({ is: "misbehaved", how: `task ${task} of ${taker} was not done in time` });
    }
    // A task that moves between two counts is in neither, so one empty look proves nothing.
    for (let empty = 0; empty < 2; await sleep(200)) {
      const left = await patiently(overdue, () => this.countLeft());
      empty = left.every(({ count }) => count === 0) ? empty + 1 : 0;
      if (empty > 0 || !overdue()) continue;
      for (const rest of left) if (rest.count > 0) this.ledger.write({ is: "left", ...rest });
      break;
    }
    await this.look(overdue);
  }

  readOn(): Entry[] {
    const news = this.ledger.readOn();
    for (const entry of news) {
      this.entries.push(entry);
      if (MOVES.has(entry.is)) this.lastMove = entry.at;
    }
    return news;
  }

  private async readBack(object: string, overdue: Overdue): Promise<void> {
    const digest = await patiently(overdue, () => this.app.files.getBytes(object)).then(
      digestOf,
      String,
    );
    this.ledger.write({ is: "read", object, digest });
  }

  private async awaitEnd(id: string, overdue: Overdue): Promise<void> {
    const run = this.app.orders.get(id);
    const status = await patiently(overdue, () =>
      run.result({ wait: 3000 }).then(
        () => "completed",
        (error: unknown) => {
          if (error instanceof SagaFailedError) return error.status;
          throw error;
        },
      ),
    ).catch(() => run.describe().then(({ status }) => status, String));
    this.ledger.write({ is: "ended", run: id, status });
  }

  private async noteDeadLetters(): Promise<void> {
    const { tasks, events } = this.app;
    for (const taker of [QUEUE, ...GROUPS]) {
      const { deadLetters } = taker === QUEUE ? tasks : events.group(taker);
      const after = this.cursors.get(taker);
      for await (const { id, data, reason, cursor } of deadLetters.list({ after })) {
        this.cursors.set(taker, cursor);
        const { name = id, flaw } = data as Partial<Chore>;
        this.ledger.write({ is: "dead", task: name, taker, reason, poison: flaw === "poison" });
      }
    }
  }

  private countLeft(): Promise<{ taker: string; count: number }[]> {
    const { tasks, parcels, events } = this.app;
    return Promise.all([
      ...[tasks, parcels].map(async (queue) => {
        const { ready, active, delayed } = await queue.stats();
        return { taker: queue.name, count: ready + active + delayed };
      }),
      ...GROUPS.map(async (taker) => ({ taker, count: (await events.group(taker).stats()).lag })),
    ]);
  }
}

/** Tries again until it is overdue, unless the broker says that what is asked for does not exist. */
async function patiently<T>(overdue: Overdue, call: () => Promise<T>): Promise<T> {
  for (; ; await sleep(100)) {
    try {
      return await call();
    } catch (error) {
      if (error instanceof NotFoundError || overdue()) throw error;
    }
  }
}
