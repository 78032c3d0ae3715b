import { createHash } from "node:crypto";
import type { DeadLetter, DeadLetters } from "../../api.js";
import { fromFailure, toError } from "../../codec/failure.js";
import { validate } from "../../definitions.js";
import { ClosedError, NotFoundError } from "../../errors.js";
import { uuid } from "../../ids.js";
import { publicMetadata } from "../../middleware/metadata.js";
import { checkText, quote, toToken } from "../../names.js";
import { callOptions, type CallOptions, parseOptions } from "../../options.js";
import type { Entry } from "../../ports.js";
import { isOutage } from "../../runtime/link.js";
import type { Space } from "../../runtime/space.js";
import type { QueueBackend } from "../backend/backend.js";
import { listOptions, type ListOptions } from "../options.js";
import { fullError } from "../produce/append-task.js";
import { ownedForm, type StoredTask, toItem, tryDecodeTask, uidOf } from "../record.js";
import type { QueueScope } from "../scope.js";
import { type DeadLetterCause, deadLetterFormat } from "./dead-letter-record.js";
import type { Results } from "./results.js";

const DEAD_LETTERS = "letter.";

/** What a replay takes away from a task's head. */
const UNTRIED = {
  spent: undefined,
  extraAttempts: undefined,
  parsed: undefined,
  turn: undefined,
  origin: undefined,
  due: undefined,
  borrowed: undefined,
};

/** A queue's dead-letter queue: the tasks that were given up. */
export class DeadLetterStore implements DeadLetters {
  readonly space: Space;

  constructor(
    private readonly scope: QueueScope,
    private readonly backend: QueueBackend,
    private readonly results: Results,
  ) {
    this.space = scope.space("dead", {
      settings: { maxAge: scope.settings.retention.deadLetters },
    });
  }

  /** Safe to repeat. True if the dead letter now owns the task's offloaded payload. */
  async add(
    bytes: Uint8Array,
    task: StoredTask | undefined,
    cause: DeadLetterCause,
  ): Promise<boolean> {
    const { payloads } = this.scope.runtime;
    const owned = ownedForm(task?.head);
    const maxAge = owned?.object !== undefined && (await this.space.ensure()).settings.maxAge;
    // The broker expires a dead letter silently, so it gets a copy of the payload that expires too.
    // If no copy can be made, it takes over the task's own.
    const form =
      maxAge &&
      cause.reason !== "unreadable" &&
      (await payloads.copy(owned, maxAge).catch((error: unknown) => {
        if (isOutage(error) || error instanceof ClosedError) throw error;
      }));
    const record = task && form ? toItem(task, { form }).body : bytes;
    const push = task ? toToken(uidOf(task.head)) : uuid();
    const key = `${DEAD_LETTERS}${toToken(idOf(bytes, task))}.${push}`;
    await this.space.append({ key, body: deadLetterFormat.encode(cause, record), expect: 0 });
    return !form;
  }

  async *list(given?: ListOptions): AsyncIterable<DeadLetter> {
    const { after, limit, signal } = parseOptions(listOptions, given, "listing dead letters");
    let listed = 0;
    for await (const entry of this.entries(DEAD_LETTERS, { signal }, after, limit)) {
      yield await this.call("read", { signal }, () => this.open(entry));
      if (++listed === limit) return;
    }
  }

  async get(id: string, options?: CallOptions): Promise<DeadLetter | null> {
    return this.call("read", options, async () => {
      const entry = await this.space.first(selectorOf(id));
      return entry ? this.open(entry) : null;
    });
  }

  async replay(id: string, options?: CallOptions): Promise<void> {
    await this.call("replay", options, async () => {
      const entry = await this.space.first(selectorOf(id));
      if (entry) return this.pushAgain(entry);
      throw new NotFoundError(`There is no dead letter ${quote(id)} in ${this.scope.label}.`);
    });
  }

  async replayAll(options?: CallOptions): Promise<number> {
    let replayed = 0;
    for await (const entry of this.entries(DEAD_LETTERS, options)) {
      await this.call("replay", options, () => this.pushAgain(entry));
      replayed++;
    }
    return replayed;
  }

  async delete(id: string, options?: CallOptions): Promise<boolean> {
    return (await this.drop(selectorOf(id), options)) > 0;
  }

  purge(options?: CallOptions): Promise<number> {
    return this.drop(DEAD_LETTERS, options);
  }

  private async drop(selector: string, given: CallOptions | undefined): Promise<number> {
    const options = parseOptions(callOptions, given, "deleting dead letters");
    let dropped = 0;
    let through = 0;
    const forms = [];
    for await (const entry of this.entries(selector, options)) {
      const form = ownedForm(unwrap(entry).task?.head);
      if (form?.object !== undefined) forms.push(form);
      through = entry.revision;
      dropped++;
    }
    if (dropped > 0) await this.call("delete", options, () => this.space.drop(selector, through));
    for (const form of forms) await this.scope.runtime.payloads.release(form);
    return dropped;
  }

  /** Pushes before it deletes, under an id made from the dead letter's, so it is safe to repeat. */
  private async pushAgain(entry: Entry): Promise<void> {
    const { payloads, clock } = this.scope.runtime;
    const { bytes, task } = unwrap(entry);
    const head = task?.head;
    const form = await payloads.copy(head?.form, "kept");
    const at = Math.max(clock.now(), (head?.at ?? 0) + 1);
    const published = head?.type === undefined ? undefined : (head.published ?? head.at);
    const item = task
      ? toItem(task, { ...UNTRIED, form, at, published, uid: uuid() })
      : { body: bytes };
    const stale = head?.keep && (await this.results.revisionOf(head.id));
    const id = `replay-${hash(entry.key)}`;
    const appended = await this.backend.append({
      ...item,
      id,
      orderKey: head?.key,
      name: head?.id,
    });
    if (appended !== "stored") await payloads.release(form);
    else if (head && stale) await this.results.forget(head.id, stale);
    if (appended === "full") throw fullError(this.scope);
    await this.space.drop(entry.key, entry.revision);
    await payloads.release(ownedForm(head));
  }

  /** Stops at the newest dead letter there was at the start, or replaying could go on for ever. */
  private async *entries(selector: string, options?: CallOptions, after = 0, wanted = Infinity) {
    const newest = (await this.call("list", options, () => this.space.describe()))?.revision ?? 0;
    const limit = Math.min(wanted, 256);
    while (after < newest) {
      const page = await this.call("list", options, () =>
        this.space.read(selector, { after, limit }),
      );
      yield* page.filter((entry) => entry.revision <= newest);
      after = page.at(-1)?.revision ?? newest;
    }
  }

  private async open(entry: Entry): Promise<DeadLetter> {
    const { cause, bytes, task } = unwrap(entry);
    const { schemas, runtime } = this.scope;
    let { reason } = cause;
    let data: unknown = Uint8Array.from(task?.body ?? bytes);
    try {
      const codec = schemas.codec?.(task?.head.type);
      if (task)
        data = await runtime.payloads.read({ form: task.head.form, body: task.body }, codec);
    } catch (error) {
      if (isOutage(error)) throw error;
      reason = "unreadable";
    }
    if (reason !== "invalid" && reason !== "unreadable" && task?.head.parsed !== "as sent") {
      const parsing = validate(schemas.input?.(task?.head.type), data, "a dead letter");
      data = await parsing.catch(() => ((reason = "invalid"), data));
    }
    return {
      id: idOf(bytes, task),
      data,
      ...publicMetadata(task?.head ?? {}),
      key: task?.head.key,
      reason,
      error: fromFailure(cause.failure),
      attempts: cause.attempts,
      failedAt: new Date(entry.time),
      cursor: String(entry.revision),
    };
  }

  private call<T>(verb: string, given: unknown, work: () => Promise<T>): Promise<T> {
    const { runtime, label } = this.scope;
    return runtime.calls.runChecked(`${verb} the dead letters of ${label}`, given, work);
  }
}

/** A dead letter that cannot be read is shown as such, so that it hides none of the others. */
function unwrap(entry: Entry): {
  cause: DeadLetterCause;
  bytes: Uint8Array;
  task?: StoredTask | undefined;
} {
  try {
    const { head, body } = deadLetterFormat.decode(entry.body);
    return { cause: head, bytes: body, task: tryDecodeTask(body) };
  } catch (error) {
    const { name, message } = toError(error);
    const cause = { reason: "unreadable", failure: { name, message }, attempts: 0 } as const;
    return { cause, bytes: entry.body };
  }
}

function selectorOf(id: unknown): string {
  checkText(id, "A dead letter's id");
  return `${DEAD_LETTERS}${toToken(id)}.`;
}

function idOf(bytes: Uint8Array, task: StoredTask | undefined): string {
  return task?.head.id ?? `unreadable-${hash(bytes).slice(0, 16)}`;
}

function hash(input: string | Uint8Array): string {
  return createHash("sha256").update(input).digest("hex");
}
