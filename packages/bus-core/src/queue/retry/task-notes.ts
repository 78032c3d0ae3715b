import { toToken } from "../../names.js";
import type { Entry, Written } from "../../ports.js";
import type { Space } from "../../runtime/space.js";
import { type TaskHead, uidOf } from "../record.js";
import type { QueueScope } from "../scope.js";

type NoteKind = "parsed" | "solo";

/**
 * Small records that a worker writes before it runs a task, for the worker that gets the task after a
 * crash. They exist because a leased task cannot be changed. Few tasks have any, and they are
 * deleted when the task ends.
 */
export class TaskNotes {
  private readonly space: Space;

  constructor(private readonly scope: QueueScope) {
    this.space = scope.sharedSpace("notes");
  }

  read(head: TaskHead, kind: NoteKind): Promise<Entry | undefined> {
    return this.space.last(this.prefixOf(head) + kind);
  }

  /** A broker that refuses the note must not keep its task from running, so that gives "full". */
  write(head: TaskHead, kind: NoteKind, body: Uint8Array, expect?: 0): Promise<Written> {
    const write = { key: this.prefixOf(head) + kind, body, expect, replace: true };
    return this.space.appendBestEffort(write, (error) => this.scope.report(error, head.id));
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
