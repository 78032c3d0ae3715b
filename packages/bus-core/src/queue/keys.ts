/**
 * Order by key. Each key has a line in the Store, and only the task at the head of a line has a
 * copy in the queue, so a slow key holds up no other.
 *
 *   push:    append to the line, then copy the head into the queue
 *   receive: claim the head for this copy, then check that it is still the head
 *   finish:  drop the head, copy the next one, drop the claim, then ack
 *
 * A crash between any two of these leaves a copy in the queue or a push unresolved, and whoever
 * comes next repeats the rest. That can make a second copy; the claim lets only one run.
 */
import { BrokerError } from "../errors.js";
import { uuid } from "../ids.js";
import { toToken } from "../names.js";
import type { Appended, Entry, Item } from "../ports.js";
import type { Space } from "../runtime/space.js";
import type { BrokerQueue } from "./broker-queue.js";
import { type Claimant, Claims, type Standing, type Turn } from "./claims.js";
import { type StoredTask, toItem, tryDecodeTask, uidOf } from "./record.js";
import type { QueueScope } from "./scope.js";

const LINES = "line.";

export class KeyLines {
  readonly lines: Space;
  private readonly claims: Claims;

  constructor(
    private readonly scope: QueueScope,
    private readonly broker: BrokerQueue,
  ) {
    const { settings } = scope;
    this.lines = scope.space("keys", { settings: { dedupeWindow: settings.retention.ids } });
    this.claims = new Claims(scope);
  }

  /** `amid` a run of adds to one key, the look at the head is left to the last of them. */
  async add(key: string, { body, id, newWork }: Item, amid = false): Promise<Appended> {
    const line = LINES + toToken(key);
    const written = await this.lines.tryAppend({ key: line, body, id, newWork });
    if (written === "full") return written;
    const head = amid ? undefined : await this.headOf(line);
    if (head?.revision === written) await this.promote(line, { revision: written, body });
    else if (head && !(await this.claims.has(head))) await this.rescue(line);
    return written === "duplicate" ? written : "stored";
  }

  /** Whether this delivery of this copy is the one to run. */
  async claim(key: string, turn: Turn, claimant: Claimant): Promise<Standing> {
    const line = LINES + toToken(key);
    const standing = await this.claims.take(turn, claimant);
    if ((await this.headOf(line))?.revision === turn.revision) return standing;
    await this.moveOn(line, turn);
    return "spare";
  }

  async finish(key: string, turn: Turn): Promise<void> {
    const line = LINES + toToken(key);
    await this.lines.drop(line, turn.revision);
    await this.moveOn(line, turn);
  }

  /** Whether a task with this key would have to wait for another. */
  async isBusy(key: string): Promise<boolean> {
    return (await this.headOf(LINES + toToken(key))) !== undefined;
  }

  /** How many tasks wait behind another. */
  async backlog(): Promise<number> {
    const info = await this.lines.describe();
    return info ? info.entries - info.keys : 0;
  }

  /** Gives a queue that was lost and made again a copy of each head. */
  async restore(): Promise<void> {
    await this.claims.dropAll();
    const seen = new Set<string>();
    for await (const entry of this.scan()) {
      if (!seen.has(entry.key)) await this.promote(entry.key, entry);
      seen.add(entry.key);
    }
  }

  scan(): AsyncIterable<Entry> {
    return this.lines.scan(LINES);
  }

  async destroy(): Promise<void> {
    await this.lines.destroy();
    await this.claims.dropAll();
  }

  private async moveOn(line: string, done: Turn): Promise<void> {
    const next = await this.lines.first(line);
    if (next) await this.promote(line, next);
    await this.claims.drop(done);
  }

  /** The head's own pusher may have died. A copy made here is claimed, so that it is the last. */
  private async rescue(line: string): Promise<void> {
    const head = await this.lines.first(line);
    const turn = head && (await this.promote(line, head));
    if (!turn) return;
    await this.claims.take(turn);
    const gone = (await this.headOf(line))?.revision !== turn.revision;
    if (gone) await this.claims.drop(turn);
  }

  /** Copies a head into the queue. Gives the copy's turn, unless the queue had one already. */
  private async promote(line: string, { revision, body }: Pick<Entry, "revision" | "body">) {
    const task = tryDecodeTask(body);
    const turn = { revision, token: uuid() };
    const appended = await this.broker.append(task ? copyOf(task, turn) : { body });
    if (appended === "full") {
      throw new BrokerError(
        `The broker has no room to start the next task of a key in ${this.scope.label}. Free some; a push with the same id is then safe to repeat.`,
      );
    }
    if (task) return appended === "stored" ? turn : undefined;
    // What cannot be read goes on to the dead letters, and its key to the next task.
    await this.lines.drop(line, revision);
    await this.moveOn(line, turn);
    return undefined;
  }

  private async headOf(line: string): Promise<Entry | undefined> {
    return (await this.lines.read(line, { after: 0, limit: 1, bodies: false }))[0];
  }
}

function copyOf(task: StoredTask, turn: Turn): Item {
  const id = `turn-${turn.revision}-${toToken(uidOf(task.head))}`;
  return { ...toItem(task, { turn }, task.head.due), id };
}
