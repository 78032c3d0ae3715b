/**
 * A fast path for `start` followed by `result`. A small output travels inside the hint that its run
 * has ended, so the process that started the run need not read the journal. It is only a cache: if
 * the hint is lost or late, or the output is large, `result` reads the journal.
 */
import {
  asBuffer,
  decodePayload,
  type Notifications,
  payloadForm,
  type Runtime,
} from "@longship/bus-core/internal";
import { z } from "zod";
import type { Entry } from "../journal/entries.js";

const MAX_OUTPUT_BYTES = 1024;
const MAX_EXPECTED = 4096;
const MAX_WAIT = 1000;

const endHint = z.tuple([z.string(), z.string().nullish(), payloadForm.nullish()]);

/** The hint for a run that has ended or is stuck: its uid, and its output if that is small. */
export function endHintOf({ uid }: Entry<"started">, last: Entry<"stuck" | "ended">): string {
  const small =
    !last.failure &&
    last.body.length <= MAX_OUTPUT_BYTES &&
    !last.form?.object &&
    !last.form?.types;
  return JSON.stringify(small ? [uid, asBuffer(last.body).toString("base64"), last.form] : [uid]);
}

interface Expected {
  /** Undefined until the hint arrives. Null if the hint had no output. */
  received?: { output: unknown } | null;
  notify?: () => void;
}

export class QuickResults {
  /** By the run's uid. Not a `Map`, which in V8 can keep deleted values alive until a full GC. */
  private expected = Object.create(null) as Record<string, Expected | undefined>;
  private count = 0;
  private state: "unsubscribed" | "subscribing" | "listening" = "unsubscribed";

  constructor(
    private readonly runtime: Runtime,
    private readonly endHints: Notifications,
  ) {}

  /**
   * Call it before the run's wake is enqueued. It does nothing until this process first asks for a
   * result, so one that only starts runs pays nothing.
   */
  expect(uid: string): void {
    if (this.state !== "listening") return;
    if (this.count === MAX_EXPECTED) this.forgetAll();
    this.expected[uid] = {};
    this.count++;
  }

  /** Returns undefined if no hint brings the output within `MAX_WAIT`. */
  async take(uid: string): Promise<{ output: unknown } | undefined> {
    if (this.state === "unsubscribed") this.listen();
    const expected = this.expected[uid];
    if (!expected || expected.notify) return undefined;
    if (expected.received === undefined) {
      const { deadlines } = this.runtime;
      await new Promise<void>((resolve) => {
        const deadline = deadlines.set(MAX_WAIT, resolve);
        expected.notify = () => (deadlines.clear(deadline), resolve());
      });
    }
    if (uid in this.expected) this.count--;
    Reflect.deleteProperty(this.expected, uid);
    return expected.received ?? undefined;
  }

  private listen(): void {
    const { runtime, endHints } = this;
    this.state = "subscribing";
    endHints
      .listen((_, detail) => this.onHint(detail))
      .then(
        () => {
          this.state = "listening";
          runtime.events.on("reconnect", () => this.forgetAll());
          runtime.cleanUps.add(() => this.forgetAll());
        },
        () => (this.state = "unsubscribed"),
      );
  }

  private onHint(detail: string): void {
    // Most hints may be for other processes, so the uid is looked at before the rest is parsed.
    const expected = this.expected[detail.slice(2, 38)];
    if (!expected) return;
    try {
      const [, body, form] = endHint.parse(JSON.parse(detail));
      const payload = typeof body === "string" && {
        form: form ?? undefined,
        body: Buffer.from(body, "base64"),
      };
      expected.received = payload ? { output: decodePayload(payload) } : null;
    } catch {
      expected.received = null;
    }
    expected.notify?.();
  }

  private forgetAll(): void {
    for (const expected of Object.values(this.expected)) expected?.notify?.();
    this.expected = Object.create(null) as typeof this.expected;
    this.count = 0;
  }
}
