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

const LARGEST = 1024;
const MOST_EXPECTED = 4096;
const PATIENCE = 1000;

const news = z.tuple([z.string(), z.string().nullish(), payloadForm.nullish()]);

/** What the hint about a run's end carries. */
export function newsOf({ uid }: Entry<"started">, rest: Entry<"stuck" | "ended">): string {
  const small =
    !rest.failure && rest.body.length <= LARGEST && !rest.form?.object && !rest.form?.types;
  return JSON.stringify(small ? [uid, asBuffer(rest.body).toString("base64"), rest.form] : [uid]);
}

interface Expected {
  heard?: { output: unknown } | null;
  wake?: () => void;
}

export class Outputs {
  /** By the run's uid. Not a `Map`, for the reason that a `Roster` is not a `Set`. */
  private expected = Object.create(null) as Record<string, Expected | undefined>;
  private count = 0;
  private state: "deaf" | "subscribing" | "listening" = "deaf";

  constructor(
    private readonly runtime: Runtime,
    private readonly ends: Notifications,
  ) {}

  /** To be called before the run's wake is posted. A process that asks for no results pays nothing. */
  expect(uid: string): void {
    if (this.state !== "listening") return;
    if (this.count === MOST_EXPECTED) this.forgetAll();
    this.expected[uid] = {};
    this.count++;
  }

  /** Gives nothing if the output has not come this way within moments. */
  async take(uid: string): Promise<{ output: unknown } | undefined> {
    if (this.state === "deaf") this.listen();
    const expected = this.expected[uid];
    if (!expected || expected.wake) return undefined;
    if (expected.heard === undefined) {
      const { deadlines } = this.runtime;
      await new Promise<void>((resolve) => {
        const deadline = deadlines.set(PATIENCE, resolve);
        expected.wake = () => (deadlines.clear(deadline), resolve());
      });
    }
    if (uid in this.expected) this.count--;
    Reflect.deleteProperty(this.expected, uid);
    return expected.heard ?? undefined;
  }

  private listen(): void {
    const { runtime, ends } = this;
    this.state = "subscribing";
    ends
      .listen((_, detail) => this.hear(detail))
      .then(
        () => {
          this.state = "listening";
          runtime.events.on("reconnect", () => this.forgetAll());
          runtime.cleanUps.add(() => this.forgetAll());
        },
        () => (this.state = "deaf"),
      );
  }

  private hear(detail: string): void {
    // Most hints may be for other processes, so the uid is looked at before the rest is parsed.
    const expected = this.expected[detail.slice(2, 38)];
    if (!expected) return;
    try {
      const [, body, form] = news.parse(JSON.parse(detail));
      const payload = typeof body === "string" && {
        form: form ?? undefined,
        body: Buffer.from(body, "base64"),
      };
      expected.heard = payload ? { output: decodePayload(payload) } : null;
    } catch {
      expected.heard = null;
    }
    expected.wake?.();
  }

  private forgetAll(): void {
    for (const expected of Object.values(this.expected)) expected?.wake?.();
    this.expected = Object.create(null) as typeof this.expected;
    this.count = 0;
  }
}
