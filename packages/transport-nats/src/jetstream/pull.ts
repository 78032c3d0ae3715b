/**
 * One pull request to a JetStream consumer, from sending it to its last message.
 *
 * A pull is sent with `no_wait` and an expiry, so the server waits for the first message and ends
 * the pull as soon as it has no more. Messages and status replies come to the pull's inbox:
 *
 *   a message             collect it; the pull is done once the batch is full
 *   100 (heartbeat)       extend the deadline
 *   408 Requests Pending  if it may wait, send it again without `no_wait`, for one message
 *   404, 408, 409 limit   done, once the messages that were sent have arrived
 *   409 Consumer Deleted  end as "deleted"
 *   other, or silence     end as "unsure"
 *
 * NATS cannot cancel a pull. To stop one, its inbox is drained and unsubscribed. The messages that
 * arrived are always returned, because the server has counted them as delivered.
 */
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
  /** How long the pull stays open after `signal` aborts, in the hope that it ends by itself. */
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

/** NATS 2.9 never answers a pull whose consumer is gone, so a long pull asks for heartbeats. */
const HEARTBEAT = 1000;
/** How late a message or status may be before the pull ends as "unsure". */
const REPLY_MARGIN = 1000;
/** A shorter pull can expire before the server has looked for messages. */
const SHORTEST_WAIT = 20;
/** A header of the final status: how many of the requested messages were not sent. */
const PENDING_MESSAGES = "Nats-Pending-Messages";
const SPARE_INBOXES = 16;
/** Room for what the server counts towards `max_bytes` besides the payload, such as subjects. */
const MESSAGE_OVERHEAD = 8192;

/**
 * Starts pulls. Messages arrive under their own subjects and not under the reply subject, so each
 * open pull needs a subscription of its own. That of a pull which ended as "done" is reused.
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
        // Ignore a late message from an earlier pull on this inbox, for another consumer. The
        // server redelivers it there once its `ack_wait` has passed.
        if (!message.reply.includes(source)) return;
        if (messages.push(message) >= batch) complete("done");
        else pending.deadline = Math.max(pending.deadline, performance.now() + REPLY_MARGIN);
        return;
      }
      if (message.subject !== reply || ending) return;
      const status = message.headers?.status ?? "";
      if (status.startsWith("100")) pending.deadline = performance.now() + longestSilence;
      else if (status === "408 Requests Pending" && wait > 0) {
        // Earlier pulls will take all that is there, and a `no_wait` pull cannot queue behind them.
        // A plain pull can, but it waits for its whole batch, so ask for one message.
        batch = 1;
        sendPull(false);
      } else if (/^40[48]|^409 (Message Size|Batch Completed)/.test(status)) {
        // In a cluster, deliveries wait for a quorum and this status does not, so it can overtake
        // them. Work out how many were sent, and wait for those.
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
