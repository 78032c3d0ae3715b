import { whenAborted } from "@longship/bus-core/transport";
import type { Msg, Subscription } from "nats";
import type { Line } from "../client/line.js";
import type { Wait } from "../client/waits.js";
import { NANOS_PER_MS } from "./delivery.js";

interface PullRequest {
  readonly stream: string;
  readonly consumer: string;
  readonly batch: number;
  /** Raised to fit the largest message that the server allows. */
  readonly maxBytes: number;
  /** How long to wait for the first message. The pull ends as soon as no more are at hand. */
  readonly wait: number;
  readonly signal: AbortSignal;
  /** How long the pull may go on after `signal` aborts, to end by itself. */
  readonly linger?: number;
}

interface Pulled {
  readonly messages: Msg[];
  /**
   * - "done": the server ended it in the usual way.
   * - "stopped": by its signal or by `stopSoon`.
   * - "deleted": the consumer was deleted meanwhile.
   * - "unsure": silence, no responders or a refusal. The consumer may be gone.
   */
  readonly end: "done" | "stopped" | "deleted" | "unsure";
}

export interface Pull {
  /** Rejects only if no message came. */
  readonly pulled: Promise<Pulled>;
  /** As when its signal aborts. */
  readonly stopSoon: () => void;
}

interface Inbox {
  readonly prefix: string;
  readonly subscription: Subscription;
  receive: ((message: Msg) => void) | undefined;
}

/** 2.9 says nothing to a pull whose consumer is gone, so a long pull asks for signs of life. */
const HEARTBEAT = 1000;
/** How late the next word from the server may be. */
const GRACE = 1000;
/** A shorter pull can expire before the server has looked for messages. */
const SHORTEST_WAIT = 20;
const UNFILLED = "Nats-Pending-Messages";
const SPARE_INBOXES = 16;
const ENVELOPE = 8192;

/**
 * Pulls from consumers. Messages arrive under their own subjects, so each pull under way needs its
 * own subscription. One that the server has ended is kept for the next pull.
 */
export class Puller {
  private readonly spare: Inbox[] = [];
  private pulls = 0;

  constructor(private readonly line: Line) {}

  start(request: PullRequest): Pull {
    const { line } = this;
    const { stream, consumer, signal, linger } = request;
    line.check();
    const subject = `$JS.API.CONSUMER.MSG.NEXT.${stream}.${consumer}`;
    const source = `.${stream}.${consumer}.`;
    const inbox = this.spare.pop() ?? this.openInbox();
    const reply = inbox.prefix + String(this.pulls++);
    const messages: Msg[] = [];
    const wait = request.wait > 0 ? Math.max(Math.ceil(request.wait), SHORTEST_WAIT) : 0;
    const maxBytes = Math.max(request.maxBytes, line.maxPayload + ENVELOPE);
    const beats = wait > 2 * HEARTBEAT;
    const silence = (beats ? HEARTBEAT : wait) + GRACE;
    let { batch } = request;
    let ending = false;
    let lingering: NodeJS.Timeout | undefined;
    let stopListening: (() => void) | undefined = undefined;
    let resolve: (pulled: Pulled) => void;
    let reject: (error: Error) => void;
    const pulled = new Promise<Pulled>((...settle) => ([resolve, reject] = settle));

    const end = (finish: () => void) => {
      if (ending) return;
      ending = true;
      line.waits.remove(waiting);
      stopListening?.();
      clearTimeout(lingering);
      finish();
    };
    const ended = (how: Pulled["end"]) =>
      end(() => {
        inbox.receive = undefined;
        if (how === "done" && this.spare.length < SPARE_INBOXES) this.spare.push(inbox);
        else line.unsubscribe(inbox.subscription);
        resolve({ messages, end: how });
      });
    // The server may still be sending, and what it has sent counts as delivered.
    const abandon = (how: Pulled["end"]) =>
      end(() => void line.drain(inbox.subscription).then(() => resolve({ messages, end: how })));
    const stop = () => abandon("stopped");
    const aborted = linger ? () => void (lingering ??= setTimeout(stop, linger)) : stop;
    const waiting: Wait = {
      due: performance.now() + silence,
      expire: () => abandon("unsure"),
      sentTo: (refused) => refused === subject || refused === `${inbox.prefix}*`,
      fail: (error) =>
        end(() => {
          line.unsubscribe(inbox.subscription);
          if (messages.length > 0) resolve({ messages, end: "unsure" });
          else reject(error);
        }),
    };
    const ask = (eager: boolean) => {
      const body = JSON.stringify({
        batch,
        no_wait: eager,
        expires: wait * NANOS_PER_MS,
        idle_heartbeat: beats ? HEARTBEAT * NANOS_PER_MS : undefined,
        max_bytes: batch * line.maxPayload > maxBytes ? maxBytes : undefined,
      });
      try {
        line.publish(subject, Buffer.from(body), undefined, reply);
      } catch (error) {
        waiting.fail(error as Error);
      }
    };

    inbox.receive = (message) => {
      if (message.reply) {
        // A straggler of the inbox's last pull. It comes again after its lease, to its own queue.
        if (!message.reply.includes(source)) return;
        if (messages.push(message) >= batch) ended("done");
        else waiting.due = Math.max(waiting.due, performance.now() + GRACE);
        return;
      }
      if (message.subject !== reply || ending) return;
      const status = message.headers?.status ?? "";
      if (status.startsWith("100")) waiting.due = performance.now() + silence;
      else if (status === "408 Requests Pending" && wait > 0) {
        // Others are ahead and will take what there is. Only a plain pull may queue behind them.
        batch = 1;
        ask(false);
      } else if (/^40[48]|^409 (Message Size|Batch Completed)/.test(status)) {
        // In a cluster, messages wait for a quorum and this does not, so it can overtake them.
        batch -= Number(message.headers?.get(UNFILLED) || batch);
        if (messages.length >= batch) ended("done");
        else waiting.due = performance.now() + GRACE;
      } else ended(status === "409 Consumer Deleted" ? "deleted" : "unsure");
    };
    if (signal.aborted) ended("stopped");
    else {
      line.waits.add(waiting);
      stopListening = whenAborted(signal, aborted);
      ask(true);
    }
    return { pulled, stopSoon: () => void (ending || aborted()) };
  }

  private openInbox(): Inbox {
    const prefix = `${this.line.newInbox()}.`;
    const subscription = this.line.subscribe(`${prefix}*`, (message) => inbox.receive?.(message));
    const inbox: Inbox = { prefix, subscription, receive: undefined };
    return inbox;
  }
}
