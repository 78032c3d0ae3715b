/**
 * The scripts in flight. Those for one queue or space are pipelined, and run in the order of the calls.
 *
 * A call is sent again only when the server has said that it did not run: it lacks the script, or
 * the slot is moving. Later calls in its pipeline then wait, and go out behind it. A call whose reply
 * is lost is never sent again, so nothing is applied twice.
 */
import { TimeoutError } from "@longship/bus-core";
import { LinkedList, type ListNode, systemClock } from "@longship/bus-core/transport";
import type { KeySet } from "../layout.js";
import { explainReplyError, ReplyError } from "./errors.js";
import type { Script } from "./script.js";
import type { Session } from "./session.js";
import type { Argument, Socket } from "./socket.js";

const MIGRATION_PAUSE = 20;
/** ASK is waited out too: a queue's keys move one by one, and a script needs them all. */
const NOT_RUN = new Set(["NOSCRIPT", "MOVED", "ASK", "TRYAGAIN"]);

interface Pending {
  readonly label: string;
  readonly due: number;
  readonly resolve: (reply: unknown) => void;
  readonly reject: (error: unknown) => void;
  node?: ListNode<Pending>;
}

interface Call extends Pending {
  readonly script: Script;
  readonly args: readonly Argument[];
}

interface Pipeline {
  readonly keySet: KeySet;
  sent: number;
  refused: Call[];
  /** New calls, while they must wait for refused ones to be sent again. */
  held: Call[] | undefined;
  /** How often its calls have gone out again since one last ran. */
  rounds: number;
  cancelPause?: (() => void) | undefined;
}

export class Calls {
  /** Oldest first, which is also the order of their deadlines. */
  private readonly pending = new LinkedList<Pending>();
  private readonly pipelines = new Map<string, Pipeline>();
  private cancelTimer: (() => void) | undefined;
  private onIdle: (() => void) | undefined;

  constructor(
    readonly session: Session,
    private readonly timeout: number,
  ) {}

  run(script: Script, keySet: KeySet, args: readonly Argument[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const call: Call = { script, args, label: keySet.label, due: this.due(), resolve, reject };
      call.node = this.pending.add(call);
      let pipeline = this.pipelines.get(keySet.keys[0]);
      if (!pipeline) {
        pipeline = { keySet, sent: 0, refused: [], held: undefined, rounds: 0 };
        this.pipelines.set(keySet.keys[0], pipeline);
      }
      if (pipeline.held) pipeline.held.push(call);
      else this.send(pipeline, call);
    });
  }

  /** Sends a plain command on the subscriber socket. */
  sendToSubscriber(command: string, ...args: Argument[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const call: Pending = { label: "a channel", due: this.due(), resolve, reject };
      call.node = this.pending.add(call);
      this.session.subscriber.send(command, ...args).then(
        (reply) => this.finish(call) && resolve(reply),
        (error: unknown) => this.fail(call, error),
      );
    });
  }

  /** Resolves once no call waits for its answer. */
  idle(): Promise<void> {
    return new Promise((resolve) => (this.pending.size > 0 ? (this.onIdle = resolve) : resolve()));
  }

  end(error: Error): void {
    for (const call of this.pending) this.fail(call, error);
    for (const pipeline of this.pipelines.values()) pipeline.cancelPause?.();
    this.cancelTimer?.();
  }

  private send(pipeline: Pipeline, call: Call): void {
    const socket = this.session.socketFor(pipeline.keySet);
    pipeline.sent++;
    call.script.run(socket, pipeline.keySet, call.args).then(
      (reply) => {
        if (this.finish(call)) call.resolve(reply);
        pipeline.rounds = 0;
        this.answered(pipeline);
      },
      (error: unknown) => {
        if (error instanceof ReplyError && NOT_RUN.has(error.code))
          this.retryLater(pipeline, call, error, socket);
        else this.fail(call, error);
        this.answered(pipeline);
      },
    );
  }

  private retryLater(pipeline: Pipeline, call: Call, refusal: ReplyError, socket: Socket): void {
    pipeline.held ??= [];
    if (refusal.code === "NOSCRIPT") {
      socket.scripts.clear();
      // Other pipelines may have refused calls too. Once the script is loaded again, their later
      // calls would overtake those.
      for (const other of this.pipelines.values()) other.held ??= [];
    }
    if (refusal.code === "MOVED") this.session.redirect(refusal.message, socket);
    if (call.node?.linked) pipeline.refused.push(call);
  }

  private answered(pipeline: Pipeline): void {
    if (--pipeline.sent > 0) return;
    if (!pipeline.held) this.pipelines.delete(pipeline.keySet.keys[0]);
    else if (pipeline.rounds++ === 0 || this.pending.size === 0) this.resend(pipeline);
    else pipeline.cancelPause = systemClock.setTimer(MIGRATION_PAUSE, () => this.resend(pipeline));
  }

  private resend(pipeline: Pipeline): void {
    const calls = [...pipeline.refused, ...(pipeline.held ?? [])].filter(
      (call) => call.node?.linked,
    );
    pipeline.refused = [];
    pipeline.held = undefined;
    for (const call of calls) this.send(pipeline, call);
    if (calls.length === 0) this.pipelines.delete(pipeline.keySet.keys[0]);
  }

  private fail(call: Pending, error: unknown): void {
    if (!this.finish(call)) return;
    call.reject(error instanceof ReplyError ? explainReplyError(error, call.label) : error);
  }

  /** False if the call has had its outcome already. */
  private finish(call: Pending): boolean {
    const open = this.pending.remove(call.node);
    if (this.pending.size === 0) this.onIdle?.();
    return open;
  }

  private due(): number {
    this.cancelTimer ??= systemClock.setTimer(this.timeout, () => this.expire());
    return systemClock.monotonic() + this.timeout;
  }

  private expire(): void {
    const now = systemClock.monotonic();
    this.cancelTimer = undefined;
    for (const call of this.pending) {
      if (call.due > now) {
        this.cancelTimer = systemClock.setTimer(call.due - now, () => this.expire());
        return;
      }
      const message = `Redis did not answer a call on ${call.label} within ${this.timeout} ms.`;
      this.fail(call, new TimeoutError(message));
    }
  }
}
