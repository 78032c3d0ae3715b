import { NotFoundError, TimeoutError } from "@longship/bus-core";
import type { Msg } from "nats";
import type { HeaderBlock } from "./headers.js";
import type { PendingCall } from "./pending-calls.js";
import type { ReconnectingClient } from "./reconnecting-client.js";

export interface Request {
  readonly subject: string;
  readonly body: Uint8Array;
  readonly headers?: HeaderBlock | undefined;
}

interface RequestOptions {
  readonly timeout?: number;
  /**
   * Called after a short silence, to check that the stream or consumer exists. If it throws
   * NotFoundError, the request fails with that. It is needed because the server says "no
   * responders" only if nobody at all subscribes to the subject, and a subscriber to `>` does.
   */
  readonly probe?: () => Promise<unknown>;
  /** Sends the request again after each silence. Only for an idempotent request. */
  readonly resend?: boolean;
}

/** How long a request goes unanswered before `probe` or `resend` applies. */
const SILENCE_BEFORE_CHECK = 500;

interface Batch extends PendingCall {
  readonly firstId: number;
  readonly replies: Msg[];
  missing: number;
  readonly resolve: (replies: Msg[]) => void;
}

/** Requests that share one inbox. A whole batch costs one promise and one deadline. */
export class Requests {
  private readonly prefix: string;
  /** By request id. Not a `Map`, which would keep finished batches alive: see `LinkedList`. */
  private readonly batches: Record<number, Batch | undefined> = {};
  private nextId = 0;
  private listening = false;

  constructor(private readonly client: ReconnectingClient) {
    this.prefix = `${client.newInbox()}.`;
  }

  async one(request: Request, options?: RequestOptions): Promise<Msg> {
    return (await this.all([request], options))[0] as Msg;
  }

  /** Sends in order, and gives the first reply to each. */
  all(requests: readonly Request[], options: RequestOptions = {}): Promise<Msg[]> {
    const { client, batches, prefix } = this;
    const { timeout = client.timeout, resend = false } = options;
    let { probe } = options;
    return new Promise((resolve, reject) => {
      client.throwUnlessUp();
      if (requests.length === 0) {
        resolve([]);
        return;
      }
      if (!this.listening) this.listen();
      const start = performance.now();
      const firstId = this.nextId;
      const batch: Batch = {
        firstId,
        replies: new Array<Msg>(requests.length),
        missing: requests.length,
        deadline: start + (probe || resend ? Math.min(SILENCE_BEFORE_CHECK, timeout / 2) : timeout),
        resolve,
        sentTo: (subject) =>
          subject === `${prefix}*` || requests.some((request) => request.subject === subject),
        fail(error) {
          client.pending.remove(batch);
          for (let index = 0; index < requests.length; index++)
            Reflect.deleteProperty(batches, firstId + index);
          reject(error);
        },
        expire() {
          const now = performance.now();
          if (resend && now < start + timeout) {
            batch.deadline = Math.min(
              now + SILENCE_BEFORE_CHECK + (now - start) / 2,
              start + timeout,
            );
            send();
            return;
          }
          if (!probe) {
            const subject = requests[0]?.subject ?? "";
            batch.fail(
              new TimeoutError(`No answer on the NATS subject "${subject}" within ${timeout} ms.`),
            );
            return;
          }
          batch.deadline = start + timeout;
          client.pending.add(batch);
          probe().catch((error: unknown) => {
            if (error instanceof NotFoundError) batch.fail(error);
          });
          probe = undefined;
        },
      };
      const send = () => {
        client.pending.add(batch);
        try {
          let id = firstId;
          for (const { subject, body, headers } of requests) {
            if (!batch.replies[id - firstId]) batches[id] = batch;
            client.publish(subject, body, headers, prefix + String(id++));
          }
        } catch (error) {
          batch.fail(error as Error);
        }
      };
      this.nextId += requests.length;
      send();
    });
  }

  private listen(): void {
    const refused = () => (this.listening = false);
    this.client.subscribe(`${this.prefix}*`, (reply) => this.receive(reply), { refused });
    this.listening = true;
  }

  private receive(reply: Msg): void {
    const id = Number(reply.subject.slice(this.prefix.length));
    const batch = this.batches[id];
    if (!batch) return;
    Reflect.deleteProperty(this.batches, id);
    batch.replies[id - batch.firstId] = reply;
    if (--batch.missing > 0) return;
    this.client.pending.remove(batch);
    batch.resolve(batch.replies);
  }
}
