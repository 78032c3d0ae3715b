import { whenAborted } from "@longship/bus-core/transport";
import type { Msg, Subscription } from "nats";
import type { PendingCall } from "../client/pending-calls.js";
import type { ReconnectingClient } from "../client/reconnecting-client.js";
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
  readonly stopGrace?: number;
}

interface PullResult {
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
  readonly result: Promise<PullResult>;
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
const REPLY_MARGIN = 1000;
/** A shorter pull can expire before the server has looked for messages. */
const SHORTEST_WAIT = 20;
const PENDING_MESSAGES = "Nats-Pending-Messages";
const SPARE_INBOXES = 16;
const MESSAGE_OVERHEAD = 8192;

/**
 * Pulls from consumers. Messages arrive under their own subjects, so each pull under way needs its
 * own subscription. One that the server has ended is kept for the next pull.
 */
export class Puller {
  private readonly spare: Inbox[] = [];
  private pulls = 0;

  constructor(private readonly client: ReconnectingClient) {}

  start(request: PullRequest): Pull {
    const { client } = this;
    const { stream, consumer, signal, stopGrace } = request;
    client.throwUnlessUp();
    const subject = `$JS.API.CONSUMER.MSG.NEXT.${stream}.${consumer}`;
    const source = `.${stream}.${consumer}.`;
    const inbox = this.spare.pop() ?? this.openInbox();
    const reply = inbox.prefix + String(this.pulls++);
    const messages: Msg[] = [];
    const wait = request.wait > 0 ? Math.max(Math.ceil(request.wait), SHORTEST_WAIT) : 0;
    const maxBytes = Math.max(request.maxBytes, client.maxPayload + MESSAGE_OVERHEAD);
    const heartbeats = wait > 2 * HEARTBEAT;
    const longestSilence = (heartbeats ? HEARTBEAT : wait) + REPLY_MARGIN;
    let { batch } = request;
    let ending = false;
    let stopTimer: NodeJS.Timeout | undefined;
    let stopListening: (() => void) | undefined = undefined;
    let resolve: (result: PullResult) => void;
    let reject: (error: Error) => void;
    const result = new Promise<PullResult>((...settle) => ([resolve, reject] = settle));

    const end = (finish: () => void) => {
      if (ending) return;
      ending = true;
      client.pending.remove(pending);
      stopListening?.();
      clearTimeout(stopTimer);
      finish();
    };
    const complete = (how: PullResult["end"]) =>
      end(() => {
        inbox.receive = undefined;
        if (how === "done" && this.spare.length < SPARE_INBOXES) this.spare.push(inbox);
        else client.unsubscribe(inbox.subscription);
        resolve({ messages, end: how });
      });
    // The server may still be sending, and what it has sent counts as delivered.
    const abandon = (how: PullResult["end"]) =>
      end(() => void client.drain(inbox.subscription).then(() => resolve({ messages, end: how })));
    const stop = () => abandon("stopped");
    const aborted = stopGrace ? () => void (stopTimer ??= setTimeout(stop, stopGrace)) : stop;
    const pending: PendingCall = {
      deadline: performance.now() + longestSilence,
      expire: () => abandon("unsure"),
      sentTo: (refused) => refused === subject || refused === `${inbox.prefix}*`,
      fail: (error) =>
        end(() => {
          client.unsubscribe(inbox.subscription);
          if (messages.length > 0) resolve({ messages, end: "unsure" });
          else reject(error);
        }),
    };
    const sendPull = (noWait: boolean) => {
      const body = JSON.stringify({
        batch,
        no_wait: noWait,
        expires: wait * NANOS_PER_MS,
        idle_heartbeat: heartbeats ? HEARTBEAT * NANOS_PER_MS : undefined,
        max_bytes: batch * client.maxPayload > maxBytes ? maxBytes : undefined,
      });
      try {
        client.publish(subject, Buffer.from(body), undefined, reply);
      } catch (error) {
        pending.fail(error as Error);
      }
    };

    inbox.receive = (message) => {
      if (message.reply) {
        // A straggler of the inbox's last pull. It comes again after its lease, to its own queue.
        if (!message.reply.includes(source)) return;
        if (messages.push(message) >= batch) complete("done");
        else pending.deadline = Math.max(pending.deadline, performance.now() + REPLY_MARGIN);
        return;
      }
      if (message.subject !== reply || ending) return;
      const status = message.headers?.status ?? "";
      if (status.startsWith("100")) pending.deadline = performance.now() + longestSilence;
      else if (status === "408 Requests Pending" && wait > 0) {
        // Others are ahead and will take what there is. Only a plain pull may queue behind them.
        batch = 1;
        sendPull(false);
      } else if (/^40[48]|^409 (Message Size|Batch Completed)/.test(status)) {
        // In a cluster, messages wait for a quorum and this does not, so it can overtake them.
        batch -= Number(message.headers?.get(PENDING_MESSAGES) || batch);
        if (messages.length >= batch) complete("done");
        else pending.deadline = performance.now() + REPLY_MARGIN;
      } else complete(status === "409 Consumer Deleted" ? "deleted" : "unsure");
    };
    if (signal.aborted) complete("stopped");
    else {
      client.pending.add(pending);
      stopListening = whenAborted(signal, aborted);
      sendPull(true);
    }
    return { result, stopSoon: () => void (ending || aborted()) };
  }

  private openInbox(): Inbox {
    const prefix = `${this.client.newInbox()}.`;
    const subscription = this.client.subscribe(`${prefix}*`, (message) => inbox.receive?.(message));
    const inbox: Inbox = { prefix, subscription, receive: undefined };
    return inbox;
  }
}
