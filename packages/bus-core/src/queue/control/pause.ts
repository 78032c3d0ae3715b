import { z } from "zod";
import { RecordFormat } from "../../codec/record.js";
import { sharedAbortController } from "../../util/abort.js";
import type { QueueScope } from "../scope.js";
import type { ControlFeed, ControlRecord } from "./feed.js";

const pauseFormat = new RecordFormat("a pause", 1, z.object({ paused: z.boolean() }));

/** Whether a queue is paused, for all processes. */
export class Pause {
  private controller = sharedAbortController();
  private revision = 0;
  private readonly key: string;

  constructor(
    private readonly scope: QueueScope,
    private readonly feed: ControlFeed,
  ) {
    this.key = feed.keyOf("paused");
    feed.listen("paused", (records, snapshot) => this.apply(records, snapshot));
  }

  /** Aborted while the queue is paused, as far as the feed has told this process. */
  get signal(): AbortSignal {
    return this.controller.signal;
  }

  set(paused: boolean): Promise<void> {
    return this.feed.put(this.key, pauseFormat.encode({ paused }), paused);
  }

  /** Asks the broker. */
  async read(): Promise<boolean> {
    const entry = await this.scope.runtime.control.last(this.key);
    return entry !== undefined && pauseFormat.decode(entry.body).head.paused;
  }

  private apply(records: readonly ControlRecord[], snapshot: boolean): void {
    let paused = !snapshot && this.signal.aborted;
    if (snapshot) this.revision = 0;
    for (const record of records) {
      if (record.revision < this.revision) continue;
      this.revision = record.revision;
      paused = pauseFormat.read(record, this.scope)?.head.paused ?? paused;
    }
    if (paused) this.controller.abort(null);
    else if (this.signal.aborted) this.controller = sharedAbortController();
  }
}
