/**
 * Brings a quick run's output to the process that started it, inside the hint about its end, so that
 * `result` need not read the journal. Whatever does not come this way is read there as usual.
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

/** What the hint about a run's end carries. */
export function endHintOf({ uid }: Entry<"started">, last: Entry<"stuck" | "ended">): string {
  const small =
    !last.failure &&
    last.body.length <= MAX_OUTPUT_BYTES &&
    !last.form?.object &&
    !last.form?.types;
  return JSON.stringify(small ? [uid, asBuffer(last.body).toString("base64"), last.form] : [uid]);
}

interface Expected {
  received?: { output: unknown } | null;
  notify?: () => void;
}

export class QuickResults {
  /** By the run's uid. Not a `Map`, for the reason that a `Roster` is not a `Set`. */
  private expected = Object.create(null) as Record<string, Expected | undefined>;
  private count = 0;
  private state: "unsubscribed" | "subscribing" | "listening" = "unsubscribed";

  constructor(
    private readonly runtime: Runtime,
    private readonly endHints: Notifications,
  ) {}

  /** To be called before the run's wake is posted. A process that asks for no results pays nothing. */
  expect(uid: string): void {
    if (this.state !== "listening") return;
    if (this.count === MAX_EXPECTED) this.forgetAll();
    this.expected[uid] = {};
    this.count++;
  }

  /** Gives nothing if the output has not come this way within moments. */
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
