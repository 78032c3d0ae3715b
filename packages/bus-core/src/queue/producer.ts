import type { Pushed } from "../api.js";
import type { Payload } from "../codec/payload.js";
import { validate } from "../definitions.js";
import { QueueFullError, ValidationError } from "../errors.js";
import { uuid } from "../ids.js";
import { toToken } from "../names.js";
import type { Appended, Item } from "../ports.js";
import { Batcher } from "../runtime/batcher.js";
import { InOrder } from "../runtime/in-order.js";
import type { BrokerQueue } from "./broker-queue.js";
import type { KeyLines } from "./keys.js";
import { delayFrom, LONGEST_DELAY, type TaskSettings } from "./options.js";
import type { TaskHead } from "./record.js";
import type { Results } from "./results.js";
import type { QueueScope } from "./scope.js";

/** A task that has been checked, but has cost the broker nothing yet. */
interface Draft {
  readonly head: TaskHead;
  readonly payload: Payload;
  /** For middleware to look at. */
  readonly data?: unknown;
}

interface Prepared {
  readonly item: Item;
  readonly form: TaskHead["form"];
  /** The revision of a result that an earlier task with this id left. */
  readonly stale: number | undefined;
  readonly known: boolean;
}

interface Outgoing {
  readonly item: Item;
  readonly key: string | undefined;
}

/** The way into a queue. */
export class Producer {
  private readonly what: string;
  private readonly order = new InOrder();
  private readonly limited = new Batcher(
    (batch: Outgoing[]) => this.storeWithinLimit(batch),
    "serial",
  );

  constructor(
    private readonly scope: QueueScope,
    private readonly broker: BrokerQueue,
    private readonly keys: KeyLines,
    private readonly results: Results,
  ) {
    this.what = `task for ${scope.label}`;
  }

  /** Takes its copy of the data at once, so that the caller may go on to change its own. */
  draft(data: unknown, options: TaskSettings): Draft {
    const { id, key, headers, correlationId, priority, timeout } = options;
    const at = this.scope.runtime.clock.now();
    const keep = options.keepResult ?? this.scope.schemas.output !== undefined;
    const head: TaskHead = {
      id: id ?? uuid(),
      uid: id === undefined ? undefined : uuid(),
      at,
      headers,
      correlationId,
      priority,
      timeout,
      key,
      due: dueTime(options, at),
      keep: keep || undefined,
    };
    return { head, payload: this.encode(data, `a ${this.what}`), data };
  }

  encode(data: unknown, what: string): Payload {
    return this.scope.runtime.codecs.encode(data, what, this.scope.schemas.codec?.(undefined));
  }

  check(data: unknown, what = this.what): Promise<unknown> | undefined {
    const schema = this.scope.schemas.input?.(undefined);
    return schema && validate(schema, data, what);
  }

  /** Stores the task once `checked` has resolved. Pushes with one key keep their order meanwhile. */
  push(draft: Draft, checked?: Promise<unknown>): Promise<Pushed> {
    const { head, payload } = draft;
    const plain = !checked && head.uid === undefined && head.key === undefined;
    const record = plain && this.scope.runtime.payloads.inline(head, payload);
    if (!record) return this.send(head, this.prepare(draft, checked));
    const item = { body: record.bytes, due: head.due, priority: head.priority, newWork: true };
    return this.store(item, undefined).then((appended) => {
      if (appended === "full") throw this.fullError();
      return { id: head.id, duplicate: false };
    });
  }

  /** As `push`, through the middleware. */
  offer(draft: Draft, checked?: Promise<unknown>): Promise<Pushed> {
    if (!this.scope.runtime.chain.sends) return this.push(draft, checked);
    // A middleware may take its time, or never ask.
    checked?.catch(() => undefined);
    return this.intercept(draft, (marked) => this.push(marked, checked));
  }

  /** Stores tasks in their order, though some take longer to prepare than others. */
  offerEach(drafts: readonly Draft[]): Promise<Pushed>[] {
    const order = new InOrder();
    const push = (draft: Draft) => this.send(draft.head, order.add("", this.prepare(draft)));
    const { sends } = this.scope.runtime.chain;
    return drafts.map((draft) => (sends ? this.intercept(draft, push) : push(draft)));
  }

  /** `amid` is as in `KeyLines.add`. */
  store(item: Item, key: string | undefined, amid = false): Promise<Appended> {
    if (this.scope.settings.maxLength !== undefined) return this.limited.add({ item, key });
    return key === undefined ? this.broker.append(item) : this.keys.add(key, item, amid);
  }

  fullError(): QueueFullError {
    const { label, settings } = this.scope;
    const cause =
      settings.maxLength === undefined
        ? "the broker has no room"
        : `it is at its maxLength of ${settings.maxLength}, or the broker has no room`;
    return new QueueFullError(`Cannot push to ${label}: ${cause}. Try again once it has drained.`);
  }

  private intercept({ head, payload, data }: Draft, push: (marked: Draft) => Promise<Pushed>) {
    const { runtime, context } = this.scope;
    const parcel = { kind: "task", name: context.name, id: head.id, data } as const;
    return runtime.chain.send(parcel, head, (marks) =>
      push({ head: { ...head, ...marks }, payload }),
    );
  }

  private async send({ id, key }: TaskHead, prepared: Promise<Prepared>): Promise<Pushed> {
    const { item, form, stale, known } = await (key === undefined
      ? prepared
      : this.order.add(key, prepared));
    const appended = known ? "duplicate" : await this.store(item, key);
    if (appended !== "stored") await this.scope.runtime.payloads.release(form);
    else if (stale) await this.results.forget(id, stale);
    if (appended === "full") throw this.fullError();
    return { id, duplicate: appended === "duplicate" };
  }

  private async prepare({ head, payload }: Draft, checked?: Promise<unknown>): Promise<Prepared> {
    if (checked) await checked;
    const named = head.uid !== undefined;
    // An id may come round again, and its old result must not pass for the new one.
    const stale = named && head.keep ? await this.results.revisionOf(head.id) : undefined;
    const id = named ? `id-${toToken(head.id)}` : undefined;
    // Lines remember the ids of tasks with a key, and the queue those of the others.
    const known = id !== undefined && head.key !== undefined && (await this.broker.knows(id));
    const { bytes, form } = await this.scope.runtime.payloads.record(
      head,
      payload,
      `a ${this.what}`,
    );
    // Deleting the queue has to find each offloaded payload.
    const shown = form?.object !== undefined;
    return {
      item: { body: bytes, id, due: head.due, priority: head.priority, newWork: true, shown },
      form,
      stale,
      known,
    };
  }

  /** The broker holds the limit for plain tasks. Lines are elsewhere, so theirs is checked first. */
  private async storeWithinLimit(batch: Outgoing[]): Promise<Appended[]> {
    const room = async () => (this.scope.settings.maxLength ?? 0) - (await this.keys.backlog());
    if (batch.every(({ key }) => key === undefined)) {
      const items = batch.map(({ item }) => item);
      return this.broker.appendAll(items, Math.max(await room(), 0));
    }
    const appended: Appended[] = [];
    for (const { item, key } of batch) {
      if (key === undefined) appended.push(...(await this.storeWithinLimit([{ item, key }])));
      else {
        const [{ ready, active, delayed }, limit] = await Promise.all([
          this.broker.count(),
          room(),
        ]);
        appended.push(ready + active + delayed < limit ? await this.keys.add(key, item) : "full");
      }
    }
    return appended;
  }
}

function dueTime({ delay, runAt }: TaskSettings, now: number): number | undefined {
  if (runAt === undefined) {
    const length = delay && delayFrom(now, delay);
    return length ? now + length : undefined;
  }
  if (delay !== undefined) throw new ValidationError("Give a task `delay` or `runAt`, not both.");
  if (runAt - now > LONGEST_DELAY) throw new ValidationError("`runAt` is over 366 days away.");
  return runAt > now ? Math.ceil(runAt) : undefined;
}
