/**
 * Order by key, on a broker whose queues know no keys. Each key has a log in the Store, which holds
 * its unfinished tasks, oldest first. Only the first of them has a copy in the broker's queue, so a
 * slow key holds up no other. The order of writes is:
 *
 *   push      1. append the task to its key's log
 *             2. enqueue a copy of the log's first entry, unless that has been claimed
 *   receive   3. claim the entry for this copy and this delivery (key-claims.ts)
 *             4. check that the entry is still first in the log, and then run the task
 *   finish    5. drop the entry from the log
 *             6. enqueue a copy of the next entry
 *             7. drop the claim
 *             8. ack the copy
 *   retry     replace the copy with one whose `retries` is higher, which takes the claim over. The
 *             entry stays in the log, so the key stays blocked.
 *
 * What a crash leaves:
 * - After 1, an entry with no copy, from a push that never resolved. The task waits until the task
 *   before it finishes, or the next push with that key does step 2 for it. As with any push in doubt,
 *   repeating it stores the task twice unless it has an id.
 * - After 3 or 4, a copy whose lease runs out. Its next delivery takes the claim over and runs it.
 * - After 5, 6 or 7, a copy that is delivered again. Step 4 finds its entry gone, so it does not run,
 *   and that worker repeats steps 6 to 8.
 *
 * Repeating step 2 or 6 can enqueue a second copy of an entry. The broker drops it if it still knows
 * the first one's id, and otherwise the claim lets only one of them run.
 */
import { BrokerError } from "../../../errors.js";
import { uuid } from "../../../ids.js";
import { toToken } from "../../../names.js";
import type { Appended, Entry, Item } from "../../../ports.js";
import type { Space } from "../../../runtime/space.js";
import { type StoredTask, toItem, tryDecodeTask, uidOf } from "../../record.js";
import type { QueueScope } from "../../scope.js";
import type { Confirmation } from "../backend.js";
import type { BrokerQueue } from "../broker-queue.js";
import { type Claimant, type EntryCopy, KeyClaims } from "./key-claims.js";

/** The stored prefix of each log's key. */
const LOGS = "line.";

const logOf = (key: string) => LOGS + toToken(key);

export class KeyLogs {
  private readonly space: Space;
  private readonly claims: KeyClaims;

  constructor(
    private readonly scope: QueueScope,
    private readonly broker: BrokerQueue,
  ) {
    this.space = scope.space("keys", { settings: { dedupeWindow: scope.settings.retention.ids } });
    this.claims = new KeyClaims(scope);
  }

  /** With `moreToCome`, step 2 is left to the append that follows for the same key. */
  async append(key: string, { body, id, newWork }: Item, moreToCome = false): Promise<Appended> {
    const log = logOf(key);
    const written = await this.space.tryAppend({ key: log, body, id, newWork });
    if (written === "full") return written;
    const first = moreToCome ? undefined : await this.firstRevision(log);
    if (first === written) await this.enqueue(log, { revision: written, body });
    else if (first !== undefined && !(await this.claims.has(first))) await this.recover(log);
    return written === "duplicate" ? written : "stored";
  }

  /** Steps 3 and 4. */
  async claim(key: string, copy: EntryCopy, claimant: Claimant): Promise<Confirmation> {
    const log = logOf(key);
    const confirmation = await this.claims.take(copy, claimant);
    if ((await this.firstRevision(log)) === copy.revision) return confirmation;
    await this.enqueueNext(log, copy);
    return "duplicate";
  }

  /** Steps 5 to 7. */
  async finish(key: string, copy: EntryCopy): Promise<void> {
    await this.space.drop(logOf(key), copy.revision);
    await this.enqueueNext(logOf(key), copy);
  }

  async exist(): Promise<boolean> {
    return (await this.space.describe()) !== undefined;
  }

  async isBusy(key: string): Promise<boolean> {
    return (await this.firstRevision(logOf(key))) !== undefined;
  }

  /** How many tasks wait behind another. */
  async countBlocked(): Promise<number> {
    const info = await this.space.describe();
    return info ? info.entries - info.keys : 0;
  }

  /** Enqueues a copy of each key's first task, into a queue that was lost and made again. */
  async restore(): Promise<void> {
    await this.claims.dropAll();
    const seen = new Set<string>();
    for await (const entry of this.scan()) {
      if (!seen.has(entry.key)) await this.enqueue(entry.key, entry);
      seen.add(entry.key);
    }
  }

  scan(): AsyncIterable<Entry> {
    return this.space.scan(LOGS);
  }

  async destroy(): Promise<void> {
    await this.space.destroy();
    await this.claims.dropAll();
  }

  /** Steps 6 and 7. */
  private async enqueueNext(log: string, finished: EntryCopy): Promise<void> {
    const next = await this.space.first(log);
    if (next) await this.enqueue(log, next);
    await this.claims.drop(finished);
  }

  /**
   * Step 2 for an earlier push, whose process may have died before it. The new copy is claimed at
   * once, so that later pushes do not each add another.
   */
  private async recover(log: string): Promise<void> {
    const first = await this.space.first(log);
    const copy = first && (await this.enqueue(log, first));
    if (!copy) return;
    await this.claims.take(copy);
    const hasFinished = (await this.firstRevision(log)) !== copy.revision;
    if (hasFinished) await this.claims.drop(copy);
  }

  /** Enqueues a copy of a log's first entry. Returns it, unless the broker had one already. */
  private async enqueue(log: string, { revision, body }: Pick<Entry, "revision" | "body">) {
    const task = tryDecodeTask(body);
    const copy = { revision, token: uuid() };
    const appended = await this.broker.append(task ? itemOf(task, copy) : { body });
    if (appended === "full") {
      throw new BrokerError(
        `The broker has no room to start the next task of a key in ${this.scope.label}. Free some; a push with the same id is then safe to repeat.`,
      );
    }
    if (task) return appended === "stored" ? copy : undefined;
    // An unreadable task becomes a dead letter once it is leased. Its key need not wait for that.
    await this.space.drop(log, revision);
    await this.enqueueNext(log, copy);
    return undefined;
  }

  private async firstRevision(log: string): Promise<number | undefined> {
    return (await this.space.read(log, { after: 0, limit: 1, bodies: false }))[0]?.revision;
  }
}

function itemOf(task: StoredTask, copy: EntryCopy): Item {
  const id = `turn-${copy.revision}-${toToken(uidOf(task.head))}`;
  return { ...toItem(task, { turn: copy }, task.head.due), id };
}
