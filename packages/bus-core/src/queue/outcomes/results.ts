import { z } from "zod";
import { type Failure, failure, fromFailure } from "../../codec/failure.js";
import { NO_BYTES, type Payload, payloadForm } from "../../codec/payload.js";
import type { Lifetime } from "../../codec/payloads.js";
import { RecordFormat, unlessUnreadable } from "../../codec/record.js";
import { validate } from "../../definitions.js";
import { CancelledError, FormatError, RemoteError } from "../../errors.js";
import { quote, toToken } from "../../names.js";
import { DAY } from "../../options.js";
import type { Entry } from "../../ports.js";
import { unlessMissing } from "../../runtime/provision.js";
import type { Space } from "../../runtime/space.js";
import type { QueueScope } from "../scope.js";

const DEFAULT_RETENTION = DAY;

const resultHead = z.object({
  /** When its task was pushed, or cancelled. Of two results for an id, the later stands. */
  at: z.number(),
  cancelled: z.boolean().optional(),
  failure: failure.optional(),
  form: payloadForm.optional(),
});

const resultFormat = new RecordFormat("a task's result", 1, resultHead);

interface Result {
  readonly output?: Payload | undefined;
  readonly failure?: Failure | undefined;
  readonly cancelled?: boolean | undefined;
}

/** The results and progress of tasks, for any process to read. */
export class Results {
  readonly space: Space;

  constructor(private readonly scope: QueueScope) {
    this.space = scope.space("result", {
      settings: { maxAge: scope.settings.retention.results },
      defaults: { maxAge: DEFAULT_RETENTION },
    });
  }

  /** The first result of a push stands, whatever a second delivery or a late cancel brings. */
  async record(id: string, at: number, { output, ...head }: Result, { ifNone = false } = {}) {
    const key = keyOf("result", id);
    const { bytes, form } = await this.encode({ at, ...head }, output ?? { body: NO_BYTES });
    for (let existing: Entry | undefined; ;) {
      const expect = existing?.revision ?? 0;
      const written = await this.space.append({ key, body: bytes, expect, replace: expect > 0 });
      if (written !== "conflict") {
        if (existing) await this.release(existing);
        break;
      }
      existing = await this.space.last(key);
      if (existing && (ifNone || this.stands(existing, id, at))) {
        await this.scope.runtime.payloads.release(form);
        break;
      }
    }
    this.notifications.send(toToken(id));
  }

  async setProgress(id: string, value: unknown): Promise<void> {
    const { runtime, label } = this.scope;
    const payload = runtime.codecs.encodeJson(value, `the progress of a task of ${label}`);
    // Nobody deletes the object of a report that is replaced, so it must always expire.
    const head = { at: runtime.clock.now() };
    const { bytes } = await this.encode(head, payload, DEFAULT_RETENTION);
    await this.space.put(keyOf("progress", id), bytes);
    this.notifications.send(toToken(id));
  }

  async progress(id: string): Promise<unknown> {
    const entry = await this.space.last(keyOf("progress", id));
    return entry && (await this.readReport(entry))?.value;
  }

  async wait(id: string, onProgress: ((value: unknown) => void) | undefined, signal: AbortSignal) {
    let reported = 0;
    const look = async () => {
      const result = await this.space.last(keyOf("result", id));
      const progress = onProgress && (await this.space.last(keyOf("progress", id)));
      if (progress && progress.revision > reported) {
        reported = progress.revision;
        const report = await this.readReport(progress);
        if (report) onProgress(report.value);
      }
      return result;
    };
    const entry = await this.notifications.until(toToken(id), look, signal);
    const { cancelled, failure } = decode(entry).head;
    const task = `task ${quote(id)} of ${this.scope.label}`;
    if (cancelled) throw cancelledError(task);
    if (!failure)
      return validate(this.scope.schemas.output, await this.read(entry), `output of ${task}`);
    const cause = fromFailure(failure);
    throw new RemoteError(`The ${task} failed: ${cause.message}`, { cause });
  }

  async revisionOf(id: string): Promise<number | undefined> {
    return (await this.space.last(keyOf("result", id)))?.revision;
  }

  /** Removes an id's result and progress, but none that is newer than `through`. */
  async forget(id: string, through: number): Promise<void> {
    const old =
      this.scope.runtime.payloads.offloads && (await this.space.last(keyOf("result", id)));
    await this.space.drop(`task.${toToken(id)}.`, through);
    if (old && old.revision <= through) await this.release(old);
  }

  async destroy(): Promise<void> {
    if (this.scope.runtime.payloads.offloads) {
      for await (const entry of this.space.scan("task.")) await this.release(entry);
    }
    await this.space.destroy();
  }

  /** One that cannot be read stands too, and whoever waits for it is told why. */
  private stands(entry: Entry, id: string, at: number): boolean {
    const report = (error: Error) => this.scope.report(error, id);
    return unlessUnreadable(() => decode(entry).head.at >= at, report) ?? true;
  }

  private get notifications() {
    return this.scope.runtime.notifications(this.space);
  }

  private async encode(
    head: z.output<typeof resultHead>,
    payload: Payload,
    unlimited: Lifetime = "kept",
  ) {
    const { runtime, label } = this.scope;
    const lifetime = async () => (await this.space.ensure()).settings.maxAge || unlimited;
    return runtime.payloads.record(
      resultFormat,
      head,
      payload,
      `the result of a task of ${label}`,
      lifetime,
    );
  }

  private async release(entry: Entry): Promise<void> {
    try {
      await this.scope.runtime.payloads.release(decode(entry).head.form);
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
    }
  }

  /** Undefined if the report's object has expired. */
  private readReport(entry: Entry): Promise<{ value: unknown } | undefined> {
    return unlessMissing(
      this.read(entry).then((value) => ({ value })),
      undefined,
    );
  }

  private read(entry: Entry): Promise<unknown> {
    const { head, body } = decode(entry);
    return this.scope.runtime.payloads.read(
      { form: head.form, body },
      this.scope.schemas.outputCodec,
    );
  }
}

export function cancelledError(task: string): CancelledError {
  return new CancelledError(`The ${task} was cancelled.`);
}

function keyOf(part: "result" | "progress", id: string): string {
  return `task.${toToken(id)}.${part}`;
}

function decode(entry: Entry) {
  return resultFormat.decode(entry.body);
}
