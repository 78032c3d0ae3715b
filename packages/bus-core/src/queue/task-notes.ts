import { toToken } from "../names.js";
import type { Entry, Written } from "../ports.js";
import type { Space } from "../runtime/space.js";
import { type TaskHead, uidOf } from "./record.js";
import type { QueueScope } from "./scope.js";

type Subject = "parsed" | "solo";

/**
 * What a worker writes about a task before it runs it, for whoever gets the task after a crash. A
 * leased task cannot itself be changed. Few tasks have notes, and those go when the task ends.
 */
export class TaskNotes {
  private readonly space: Space;

  constructor(private readonly scope: QueueScope) {
    this.space = scope.runtime.space(scope.runtime.nameOf("notes"), scope.context);
  }

  read(head: TaskHead, subject: Subject): Promise<Entry | undefined> {
    return this.space.last(this.prefixOf(head) + subject);
  }

  /** A broker that refuses the note must not keep its task from running, so that gives "full". */
  write(head: TaskHead, subject: Subject, body: Uint8Array, expect?: 0): Promise<Written> {
    const write = { key: this.prefixOf(head) + subject, body, expect, replace: true };
    return this.space.writeIfAble(write, (error) => this.scope.report(error, head.id));
  }

  drop(head: TaskHead): Promise<void> {
    return this.space.drop(this.prefixOf(head));
  }

  destroy(): Promise<void> {
    return this.space.drop(`${this.scope.name}.`);
  }

  private prefixOf(head: TaskHead): string {
    return `${this.scope.name}.${toToken(uidOf(head))}.`;
  }
}
