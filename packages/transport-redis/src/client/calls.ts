/**
 * Scripts under way. Those on one place are pipelined, and run in the order of their calls.
 *
 * A call is sent again only when the server has said that it did not run: it lacks the script, or
 * the slot is moving. The place's later calls then wait, and go out behind it. A call whose reply
 * is lost is never sent again, so nothing is applied twice.
 */
import { TimeoutError } from "@longship/bus-core";
import { LinkedList, type ListNode as Seat, systemClock } from "@longship/bus-core/transport";
import type { Place } from "../layout.js";
import { explainRefusal, Refusal } from "./errors.js";
import type { Script } from "./script.js";
import type { Session } from "./session.js";
import type { Argument, Socket } from "./socket.js";

const MIGRATION_PAUSE = 20;
/** ASK is waited out too: a place's keys move one by one, and a script needs them all. */
const NOT_RUN = new Set(["NOSCRIPT", "MOVED", "ASK", "TRYAGAIN"]);

interface Pending {
  readonly label: string;
  readonly due: number;
  readonly resolve: (reply: unknown) => void;
  readonly reject: (error: unknown) => void;
  seat?: Seat<Pending>;
}

interface Call extends Pending {
  readonly script: Script;
  readonly args: readonly Argument[];
}

interface Lane {
  readonly place: Place;
  sent: number;
  bounced: Call[];
  /** Set while new calls must wait for the answers to those that were sent. */
  held: Call[] | undefined;
  /** How often its calls have gone out again since one last ran. */
  rounds: number;
  cancelPause?: (() => void) | undefined;
}

export class Calls {
  /** Oldest first, which is also the order of their deadlines. */
  private readonly pending = new LinkedList<Pending>();
  private readonly lanes = new Map<string, Lane>();
  private cancelTimer: (() => void) | undefined;
  private onIdle: (() => void) | undefined;

  constructor(
    readonly session: Session,
    private readonly timeout: number,
  ) {}

  run(script: Script, place: Place, args: readonly Argument[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const call: Call = { script, args, label: place.label, due: this.due(), resolve, reject };
      call.seat = this.pending.add(call);
      let lane = this.lanes.get(place.keys[0]);
      if (!lane) {
        lane = { place, sent: 0, bounced: [], held: undefined, rounds: 0 };
        this.lanes.set(place.keys[0], lane);
      }
      if (lane.held) lane.held.push(call);
      else this.send(lane, call);
    });
  }

  /** Sends a plain command on the socket that listens. */
  tellListener(command: string, ...args: Argument[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const call: Pending = { label: "a channel", due: this.due(), resolve, reject };
      call.seat = this.pending.add(call);
      this.session.listener.send(command, ...args).then(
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
    for (const lane of this.lanes.values()) lane.cancelPause?.();
    this.cancelTimer?.();
  }

  private send(lane: Lane, call: Call): void {
    const socket = this.session.socketFor(lane.place);
    lane.sent++;
    call.script.run(socket, lane.place, call.args).then(
      (reply) => {
        if (this.finish(call)) call.resolve(reply);
        lane.rounds = 0;
        this.answered(lane);
      },
      (error: unknown) => {
        if (error instanceof Refusal && NOT_RUN.has(error.word))
          this.bounce(lane, call, error, socket);
        else this.fail(call, error);
        this.answered(lane);
      },
    );
  }

  private bounce(lane: Lane, call: Call, refusal: Refusal, socket: Socket): void {
    lane.held ??= [];
    if (refusal.word === "NOSCRIPT") {
      socket.scripts.clear();
      // Their calls may be bouncing too, and the first to restore a script would let later ones by.
      for (const other of this.lanes.values()) other.held ??= [];
    }
    if (refusal.word === "MOVED") this.session.redirect(refusal.message, socket);
    if (call.seat?.linked) lane.bounced.push(call);
  }

  private answered(lane: Lane): void {
    if (--lane.sent > 0) return;
    if (!lane.held) this.lanes.delete(lane.place.keys[0]);
    else if (lane.rounds++ === 0 || this.pending.size === 0) this.resend(lane);
    else lane.cancelPause = systemClock.setTimer(MIGRATION_PAUSE, () => this.resend(lane));
  }

  private resend(lane: Lane): void {
    const calls = [...lane.bounced, ...(lane.held ?? [])].filter((call) => call.seat?.linked);
    lane.bounced = [];
    lane.held = undefined;
    for (const call of calls) this.send(lane, call);
    if (calls.length === 0) this.lanes.delete(lane.place.keys[0]);
  }

  private fail(call: Pending, error: unknown): void {
    if (!this.finish(call)) return;
    call.reject(error instanceof Refusal ? explainRefusal(error, call.label) : error);
  }

  /** False if the call has had its outcome already. */
  private finish(call: Pending): boolean {
    const open = this.pending.remove(call.seat);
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
