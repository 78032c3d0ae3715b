import type { Pushed } from "../../api.js";
import type { Payload } from "../../codec/payload.js";
import { validate } from "../../definitions.js";
import { ValidationError } from "../../errors.js";
import { uuid } from "../../ids.js";
import { toToken } from "../../names.js";
import type { Appended, Item } from "../../ports.js";
import { InOrder } from "../../util/in-order.js";
import type { QueueBackend } from "../backend/backend.js";
import { delayFrom, LONGEST_DELAY, type TaskSettings } from "../options.js";
import type { Results } from "../outcomes/results.js";
import { hasOwnId, taskFormat, type TaskHead } from "../record.js";
import type { QueueScope } from "../scope.js";
import { appendTask, fullError, type OwnTask } from "./append-task.js";

/** A task that has been encoded, but not yet sent. */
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
}

/** Checks, encodes and stores the tasks that are pushed to a queue. */
export class Producer {
  private readonly what: string;
  private readonly order = new InOrder();

  constructor(
    private readonly scope: QueueScope,
    private readonly backend: QueueBackend,
    private readonly results: Results,
  ) {
    this.what = `task for ${scope.label}`;
  }

  /** Encodes the data at once, so that the caller may change it afterwards. */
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
    const plain = !checked && !hasOwnId(head) && head.key === undefined;
    const record = plain && this.scope.runtime.payloads.inline(taskFormat, head, payload);
    if (!record) return this.send(head, this.prepare(draft, checked));
    const item = { body: record.bytes, due: head.due, priority: head.priority, newWork: true };
    return this.backend.append(item).then((appended) => {
      if (appended === "full") throw fullError(this.scope);
      return { id: head.id, duplicate: false };
    });
  }

  pushThroughMiddleware(draft: Draft, checked?: Promise<unknown>): Promise<Pushed> {
    if (!this.scope.runtime.chain.sends) return this.push(draft, checked);
    // A middleware may await `checked` late or never, and its rejection must not go unhandled.
    checked?.catch(() => undefined);
    return this.intercept(draft, (changed) => this.push(changed, checked));
  }

  /** Pushes tasks through the middleware and in order, though some take longer to prepare. */
  pushEach(drafts: readonly Draft[]): Promise<Pushed>[] {
    const order = new InOrder();
    const push = (draft: Draft) => this.send(draft.head, order.add("", this.prepare(draft)));
    const { sends } = this.scope.runtime.chain;
    return drafts.map((draft) => (sends ? this.intercept(draft, push) : push(draft)));
  }

  /** Stores a task that Longship itself sends, past the middleware and the schema. */
  enqueue(task: OwnTask): Promise<Appended> {
    return appendTask(this.scope.runtime.payloads, this.backend, task);
  }

  private intercept({ head, payload, data }: Draft, push: (changed: Draft) => Promise<Pushed>) {
    const { runtime, owner } = this.scope;
    const outgoing = { kind: "task", name: owner.name, id: head.id, data } as const;
    return runtime.chain.send(outgoing, head, (metadata) =>
      push({ head: { ...head, ...metadata }, payload }),
    );
  }

  private async send({ id, key }: TaskHead, prepared: Promise<Prepared>): Promise<Pushed> {
    const { item, form, stale } = await (key === undefined
      ? prepared
      : this.order.add(key, prepared));
    const appended = await this.backend.append(item);
    if (appended !== "stored") await this.scope.runtime.payloads.release(form);
    else if (stale) await this.results.forget(id, stale);
    if (appended === "full") throw fullError(this.scope);
    return { id, duplicate: appended === "duplicate" };
  }

  private async prepare({ head, payload }: Draft, checked?: Promise<unknown>): Promise<Prepared> {
    if (checked) await checked;
    const named = hasOwnId(head);
    // An id may be used again, and the earlier task's result must not pass for this one's.
    const stale = named && head.keep ? await this.results.revisionOf(head.id) : undefined;
    const { payloads } = this.scope.runtime;
    const { bytes, form } = await payloads.record(taskFormat, head, payload, `a ${this.what}`);
    const { key: orderKey, due, priority } = head;
    // The user's id serves twice: to drop a duplicate push, and to find the task by.
    const id = named ? `id-${toToken(head.id)}` : undefined;
    const name = named ? head.id : undefined;
    // Destroying the queue has to find each offloaded payload.
    const shown = form?.object !== undefined;
    const item: Item = { body: bytes, id, name, orderKey, due, priority, newWork: true, shown };
    return { item, form, stale };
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
