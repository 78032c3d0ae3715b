/**
 * What a queue remembers of work that has left it, to know a stray second copy. A broker's memory
 * of ids is not enough: it is short, and NATS loses that of removed items when it restarts.
 */
import { z } from "zod";
import { decodeRecord, encodeRecord, unlessUnreadable } from "../codec/record.js";
import { toToken } from "../names.js";
import type { Space } from "../runtime/space.js";
import { resendOf, type TaskHead, uidOf } from "./record.js";
import type { QueueScope } from "./scope.js";

export const TRACES_KEPT_FOR = 3_600_000;
/** The latest event that a key has begun, and the entry of the key's line that held it. */
const reached = z.object({ revision: z.int(), time: z.number(), turn: z.int() });
/** Which send of a saga's step may run. */
const stepClaim = z.object({ resend: z.string().optional() });

export class Traces {
  private readonly space: Space;

  constructor(private readonly scope: QueueScope) {
    const { runtime, context } = scope;
    const options = { defaults: { maxAge: TRACES_KEPT_FOR } };
    this.space = runtime.space(runtime.nameOf("traces"), context, options);
  }

  /**
   * Moves a key on to the event at the head of its line. False if the key has had that event. The
   * first copies of a key's events join its line in order, so one that is behind is a second copy.
   */
  async advance({ key, origin, turn }: TaskHead): Promise<boolean> {
    if (key === undefined || !origin || !turn) return true;
    const { round, revision, time } = origin;
    const trace = `${this.scope.name}.key.${round}.${toToken(key)}`;
    const body = encodeRecord({ revision, time, turn: turn.revision });
    for (;;) {
      const entry = await this.space.last(trace);
      const last = entry && this.read(entry.body);
      // Revisions start again in a log that was made anew, but times do not.
      const behind = last && revision <= last.revision && time <= last.time;
      if (behind && last.turn !== turn.revision) return false;
      const write = { key: trace, body, expect: entry?.revision ?? 0, replace: true };
      if ((await this.space.append(write)) !== "conflict") return true;
    }
  }

  /** False if another send of the step has the claim. A broker that refuses it stops no step. */
  async claimStep(head: TaskHead): Promise<boolean> {
    const key = `${this.scope.name}.step.${toToken(uidOf(head))}`;
    const body = encodeRecord({ resend: resendOf(head) });
    const report = (error: unknown) => this.scope.report(error, head.id);
    for (let expect = 0; ;) {
      const written = await this.space.writeIfAble({ key, body, expect, replace: true }, report);
      if (written !== "conflict") return true;
      const entry = await this.space.last(key);
      expect = entry?.revision ?? 0;
      const claim = entry && decodeRecord(entry.body, stepClaim, "a step's claim").head;
      if (claim && claim.resend !== resendOf(head)) return false;
    }
  }

  /** Says that an offloaded payload goes because its task has ended. A full broker must not stop that. */
  async noteEnded(object: string): Promise<void> {
    const write = { key: this.endedKey(object), body: encodeRecord({}) };
    await this.space.writeIfAble(write, (error) => this.scope.report(error));
  }

  async hasEnded(object: string): Promise<boolean> {
    return (await this.space.last(this.endedKey(object))) !== undefined;
  }

  destroy(): Promise<void> {
    return this.space.drop(`${this.scope.name}.`);
  }

  private read(body: Uint8Array) {
    const decode = () => decodeRecord(body, reached, "a key's latest event").head;
    return unlessUnreadable(decode, (error) => this.scope.report(error));
  }

  private endedKey(object: string): string {
    return `${this.scope.name}.ended.${toToken(object)}`;
  }
}
