import { z } from "zod";
import { RecordFormat } from "../../codec/record.js";
import { toToken } from "../../names.js";
import type { Space } from "../../runtime/space.js";
import type { QueueScope } from "../scope.js";

const releasedFormat = new RecordFormat("a released payload", 1, z.object({}));

/**
 * Remembers which offloaded payloads were deleted because their task had ended. A broker that loses
 * an ack delivers the task again, and without this it would become an unreadable dead letter.
 */
export class ReleasedPayloads {
  private readonly space: Space;

  constructor(private readonly scope: QueueScope) {
    this.space = scope.dedupeRecords();
  }

  /** A broker that is full must not keep the task from ending, so a refusal is only reported. */
  async add(object: string): Promise<void> {
    const write = { key: this.keyOf(object), body: releasedFormat.encode({}) };
    await this.space.appendBestEffort(write, (error) => this.scope.report(error));
  }

  async has(object: string): Promise<boolean> {
    return (await this.space.last(this.keyOf(object))) !== undefined;
  }

  private keyOf(object: string): string {
    return `${this.scope.name}.ended.${toToken(object)}`;
  }
}
