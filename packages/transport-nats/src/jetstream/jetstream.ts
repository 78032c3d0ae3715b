import { BrokerError, NotFoundError } from "@longship/bus-core";
import { BrokerClock, sleep, systemClock, type Written } from "@longship/bus-core/transport";
import type { ConsumerInfo, Msg, StreamInfo } from "nats";
import { isNoResponders, NO_BYTES } from "../client/headers.js";
import type { ReconnectingClient } from "../client/reconnecting-client.js";
import type { Request, Requests } from "../client/requests.js";
import { refuseNewerFormat } from "./format.js";
import { Puller } from "./pull.js";
import {
  CODES,
  isRefused,
  jetStreamOff,
  type Refusal,
  refusalError,
  unavailable,
} from "./refusals.js";

export const MESSAGE_ID = "Nats-Msg-Id";

const LONGEST_PAUSE = 100;
const decoder = new TextDecoder();

/** JetStream's request and publish protocol, spoken over core NATS. */
export class JetStream {
  readonly puller: Puller;
  /**
   * The server's clock, corrected by each `streamInfo`. Servers before 2.10 do not tell their time.
   */
  readonly clock = new BrokerClock();
  /** Whether JetStream has ever answered, which tells an outage from a server that has it off. */
  private hasWorked = false;
  /** A cache for `hasBeenUsed`: the `epoch` in which each stream was seen to have had a message. */
  private readonly usedStreams = new Map<string, number>();

  constructor(
    readonly client: ReconnectingClient,
    readonly requests: Requests,
  ) {
    this.puller = new Puller(client);
  }

  /** Calls `$JS.API.<action>.<stream>.<consumer>`. */
  async call<Answer>(
    action: string,
    [stream = "", consumer = ""]: readonly string[],
    body?: object,
  ): Promise<Answer> {
    const request = {
      subject: ["$JS.API", action, stream, consumer].filter(Boolean).join("."),
      body: body ? Buffer.from(JSON.stringify(body)) : NO_BYTES,
    };
    // A cluster leaves calls unanswered during an election, and when two create the same thing.
    const resend = this.client.clustered && !/DELETE|PURGE/.test(action);
    const reply = await this.requests.one(request, { resend });
    const answer = isNoResponders(reply) ? undefined : parse(reply, stream);
    const code = answer?.error?.err_code;
    if (!answer || code === CODES.off || code === CODES.offForAccount) {
      // A server that is stopping turns JetStream off before it drops its clients.
      throw this.hasWorked ? unavailable(stream) : jetStreamOff();
    }
    this.hasWorked = true;
    const refusal = answer.error && refusalError(answer.error, stream);
    if (refusal instanceof NotFoundError || action === "STREAM.DELETE")
      this.usedStreams.delete(stream);
    if (refusal) throw refusal;
    return answer as Answer;
  }

  /**
   * NATS 2.9 reports a new stream before its message store exists, and crashes if it is asked for a
   * message in that interval.
   */
  get showsStreamsEarly(): boolean {
    return !this.client.serverIsAtLeast(2, 10);
  }

  /** False if the stream has never had a message, so that its store may not exist yet. */
  async hasBeenUsed(stream: string): Promise<boolean> {
    const { epoch } = this.client;
    if (this.usedStreams.get(stream) === epoch) return true;
    if ((await this.streamInfo(stream)).state.last_seq === 0) return false;
    this.usedStreams.set(stream, epoch);
    return true;
  }

  /** With `subjects`, the answer counts the messages on each subject that fits the pattern. */
  async streamInfo(stream: string, subjects?: string): Promise<StreamInfo> {
    const body = subjects === undefined ? undefined : { subjects_filter: subjects };
    const sentAt = systemClock.now();
    const info = await this.call<StreamInfo>("STREAM.INFO", [stream], body);
    refuseNewerFormat(info.config);
    const serverTime = Date.parse(info.ts ?? "");
    if (serverTime > 0) this.clock.learn(serverTime, sentAt);
    return info;
  }

  async consumerInfo(stream: string, consumer: string): Promise<ConsumerInfo | undefined> {
    try {
      return await this.call<ConsumerInfo>("CONSUMER.INFO", [stream, consumer]);
    } catch (error) {
      if (isRefused(error, CODES.noConsumer)) return undefined;
      throw error;
    }
  }

  /** Stores messages in order, and gives the sequence of each, or why it has none. */
  async publish(stream: string, messages: readonly Request[], waited = 0): Promise<Written[]> {
    const probe = () => this.streamInfo(stream);
    const replies = await this.requests.all(messages, { probe });
    if (replies.some(isNoResponders)) {
      // "No responders" means that the stream is missing, or only that it has no leader. The probe
      // throws NotFoundError in the first case alone, since that error makes the bus recreate it.
      await probe();
      throw unavailable(stream);
    }
    const written = replies.map((reply) => toWritten(reply, stream));
    if (!written.includes(undefined)) return written as Written[];

    // A cluster is still replicating another write with the same id or subject. That write may yet
    // fail, so ours is not known to be a duplicate or a conflict. Pause, and send it again.
    const pause = Math.min(waited + 2, LONGEST_PAUSE);
    if (waited > this.client.timeout / 2) throw unavailable(stream);
    await sleep(systemClock, pause, this.client.closing);
    const undecided = messages.filter((_, at) => written[at] === undefined);
    const decided = await this.publish(stream, undecided, waited + pause);
    let next = 0;
    return written.map((outcome) => outcome ?? (decided[next++] as Written));
  }
}

function parse(reply: Msg, stream: string): { error?: Refusal; seq?: number; duplicate?: true } {
  try {
    const answer: unknown = JSON.parse(decoder.decode(reply.data));
    if (typeof answer === "object" && answer !== null) return answer;
  } catch {
    // Reported below.
  }
  throw notJetStreamError(stream);
}

/** Undefined while a cluster is still replicating another write with that id or subject. */
function toWritten(reply: Msg, stream: string): Written | undefined {
  const { error, seq, duplicate } = parse(reply, stream);
  if (!error) {
    if (typeof seq !== "number") throw notJetStreamError(stream);
    if (!duplicate) return seq;
    return seq > 0 ? "duplicate" : undefined;
  }
  switch (error.err_code) {
    case CODES.wrongLastId:
    case CODES.wrongLastSequence:
    case CODES.noRollup:
      return "conflict";
    case CODES.sameIdUnderWay:
    case CODES.sameSubjectUnderWay:
      return undefined;
    case CODES.accountFull:
    case CODES.serverFull:
      return "full";
    case CODES.notStored:
      if (/maximum (messages|bytes)|too? large/.test(error.description)) return "full";
  }
  throw refusalError(error, stream);
}

function notJetStreamError(stream: string): BrokerError {
  return new BrokerError(
    `Something other than JetStream answered for ${stream}. Look for a client that subscribes to ">" and replies.`,
  );
}
