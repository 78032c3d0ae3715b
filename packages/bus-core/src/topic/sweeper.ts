import { z } from "zod";
import { sleep } from "../clock.js";
import { type PayloadForm, payloadForm } from "../codec/payload.js";
import { RecordFormat, unlessUnreadable } from "../codec/record.js";
import type { ErrorContext } from "../runtime/events.js";
import type { Runtime } from "../runtime/runtime.js";
import { GroupRecords } from "./group-record.js";

const SWEEP_DELAY = 1000;
const ruleFormat = new RecordFormat(
  "a topic's retention",
  1,
  z.object({ untilAcknowledged: z.boolean() }),
);
const objectFormat = new RecordFormat(
  "an event's object",
  1,
  z.object({ revision: z.int(), form: payloadForm }),
);

/** What the sweeper needs of a topic's `EventLog`. */
interface SweptLog {
  readonly runtime: Runtime;
  readonly prefix: string;
  next(after: number): Promise<{ revision: number } | undefined>;
  dropThrough(revision: number): Promise<void>;
}

/**
 * The retention that the broker cannot do. It removes events that every group has copied, and the
 * offloaded payloads of events that have expired.
 */
export class Sweeper {
  private saved: Promise<unknown> | undefined;
  private planned = false;

  constructor(
    private readonly log: SweptLog,
    private readonly context: ErrorContext,
    private readonly untilAcknowledged: boolean | undefined,
  ) {}

  /** Stores the rule that this process was given, if any, for all the others to follow. */
  async saveRule(): Promise<void> {
    const { untilAcknowledged, log } = this;
    if (untilAcknowledged === undefined) return;
    this.saved ??= log.runtime.control.put(
      `${log.prefix}rule`,
      ruleFormat.encode({ untilAcknowledged }),
    );
    await this.saved.catch((error: unknown) => {
      this.saved = undefined;
      throw error;
    });
  }

  /** Notes an event's offloaded payload, since the event may go without anyone seeing it. */
  async track(revision: number, form: PayloadForm | undefined): Promise<void> {
    const { runtime, prefix } = this.log;
    if (runtime.payloads.offloads) this.plan();
    if (form?.object === undefined) return;
    await runtime.control.append({
      key: `${prefix}objects`,
      body: objectFormat.encode({ revision, form }),
    });
  }

  /** Sweeps a moment from now, once for all that happens until then. */
  plan(): void {
    const { runtime } = this.log;
    if (this.planned) return;
    this.planned = true;
    sleep(runtime.clock, SWEEP_DELAY, runtime.closing)
      .then(async () => {
        this.planned = false;
        if (!runtime.closing.aborted) await this.sweep();
      })
      .catch((error: unknown) => runtime.report(error, this.context));
  }

  async sweep(): Promise<void> {
    const { runtime, prefix } = this.log;
    const { control, payloads } = runtime;
    const rule = await control.last(`${prefix}rule`);
    if (rule && ruleFormat.decode(rule.body).head.untilAcknowledged) {
      // An event that a group has passed is in that group's queue until it is acknowledged.
      const groups = await new GroupRecords(control, prefix).list();
      const passed = Math.min(...groups.map(({ position }) => position.revision));
      if (passed > 0 && passed < Infinity) await this.log.dropThrough(passed);
    }
    if (!payloads.offloads) return;
    let keeping = false;
    for await (const entry of control.scan(`${prefix}objects`, { limit: 16 })) {
      const note = unlessUnreadable(
        () => objectFormat.decode(entry.body).head,
        (error) => runtime.report(error, this.context),
      );
      // A drop takes all earlier notes with it, so those behind an unreadable one stay.
      keeping ||= !note;
      if (!note) continue;
      const { revision, form } = note;
      if ((await this.log.next(revision - 1))?.revision === revision) return;
      await payloads.release(form);
      if (!keeping) await control.drop(entry.key, entry.revision);
    }
  }
}
