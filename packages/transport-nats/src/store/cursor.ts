/**
 * Reads a space in order, through an ephemeral consumer without acks.
 *
 * The position is kept here, as the last revision that was returned, so the consumer is disposable.
 * It is deleted, and the next read creates another at that position, when:
 * - the connection has dropped, or a pull has ended abnormally;
 * - the consumer's sequence has skipped a number, which means that a delivery was lost;
 * - `repairGap` has cut the page short.
 *
 * If the process crashes, the server deletes the consumer after 30 s.
 */
import { randomUUID } from "node:crypto";
import { NotFoundError } from "@longship/bus-core";
import { asUint8Array, type Entry } from "@longship/bus-core/transport";
import type { ConsumerInfo, Msg } from "nats";
import { NO_BYTES } from "../client/headers.js";
import { NANOS_PER_MS, readDelivery } from "../jetstream/delivery.js";
import type { JetStream } from "../jetstream/jetstream.js";
import { nextMessage, PAGE_BYTES } from "../jetstream/lookup.js";
import { isPrefix, keyOf, subjectOf, toEntry } from "./layout.js";

/** How long the server keeps a consumer whose reader has died or paused. */
const ABANDONED_AFTER = 30_000;
const WAIT_WHILE_CHECKING = 1000;

export class Cursor {
  private consumer: { name: string; delivered: number; epoch: number } | undefined;
  private firstOpened: number | undefined;
  private closed = false;
  private readonly filter: string;
  private readonly checksGaps: boolean;

  constructor(
    private readonly jetstream: JetStream,
    private readonly space: string,
    selector: string,
    private after: number,
    private readonly bodies = true,
  ) {
    this.filter = subjectOf(space, selector);
    this.checksGaps = isPrefix(selector) && !jetstream.client.serverIsAtLeast(2, 11);
  }

  /** The next entries, with none skipped. An empty result does not mean that there are no more. */
  async next(limit: number, wait: number, signal: AbortSignal): Promise<Entry[]> {
    const { client, puller } = this.jetstream;
    if (this.consumer && this.consumer.epoch !== client.epoch) await this.discard();
    const consumer = this.consumer ?? (await this.open());
    if (this.closed) {
      await this.discard();
      return [];
    }
    const { messages, end } = await puller.start({
      stream: this.space,
      consumer: consumer.name,
      batch: limit,
      maxBytes: PAGE_BYTES,
      wait: this.checksGaps ? Math.min(wait, WAIT_WHILE_CHECKING) : wait,
      signal,
    }).result;
    if (end === "stopped") return [];
    if (end === "deleted") await this.checkSameSpace();

    let entries: Entry[] = [];
    let intact = end === "done";
    for (const message of messages) {
      const { consumerSequence, sequence, timestamp } = readDelivery(message.reply ?? "");
      if (consumerSequence !== ++consumer.delivered) {
        intact = false;
        break;
      }
      // A consumer that was to start past the end of the stream starts at the end.
      if (sequence > this.after) entries.push(this.toEntry(message, sequence, timestamp));
    }
    const repaired = this.checksGaps
      ? await this.repairGap(entries, messages.length < limit)
      : null;
    if (repaired) entries = repaired;
    if (repaired || !intact) await this.discard();
    this.after = entries.at(-1)?.revision ?? this.after;
    return entries;
  }

  /** Never rejects: a consumer that cannot be deleted now expires by itself. */
  close(): Promise<void> {
    this.closed = true;
    return this.discard();
  }

  private async open() {
    const { jetstream, space } = this;
    const { epoch } = jetstream.client;
    if (this.firstOpened !== undefined) await this.checkSameSpace();
    const name = `read-${randomUUID()}`;
    const { created } = await jetstream.call<ConsumerInfo>("CONSUMER.CREATE", [space, name], {
      stream_name: space,
      config: {
        name,
        filter_subject: this.filter,
        deliver_policy: "by_start_sequence",
        opt_start_seq: this.after + 1,
        ack_policy: "none",
        headers_only: !this.bodies,
        mem_storage: true,
        num_replicas: 1,
        inactive_threshold: ABANDONED_AFTER * NANOS_PER_MS,
      },
    });
    this.firstOpened ??= Date.parse(created);
    return (this.consumer = { name, delivered: 0, epoch });
  }

  private async discard(): Promise<void> {
    const name = this.consumer?.name;
    this.consumer = undefined;
    if (name) await this.jetstream.call("CONSUMER.DELETE", [this.space, name]).catch(() => null);
  }

  /** Throws if the space was recreated: its revisions start again, so the position is void. */
  private async checkSameSpace(): Promise<void> {
    const { created } = await this.jetstream.streamInfo(this.space);
    if (Date.parse(created) <= (this.firstOpened ?? Infinity)) return;
    throw new NotFoundError(`The stream ${this.space} was deleted while it was being read.`);
  }

  /**
   * Works around a bug in servers before 2.11: when one key is replaced or purged, they move a
   * wildcard consumer past the entries of other keys too. So this asks the stream's leader about
   * each gap in the revisions.
   *
   * Gives the entries up to and including the first that was skipped, or a shorter page if checking
   * every gap would fetch too much. Gives null if the page is complete.
   */
  private async repairGap(entries: Entry[], atEnd: boolean): Promise<Entry[] | null> {
    const { jetstream, space, filter } = this;
    const gaps: { at: number; after: number; before: number }[] = [];
    let { after } = this;
    let bytes = 0;
    let checked = 0;
    for (const { revision, size } of entries) {
      if (bytes >= PAGE_BYTES) break;
      if (revision > after + 1) {
        gaps.push({ at: checked, after, before: revision });
        bytes += size;
      }
      after = revision;
      checked++;
    }
    // An entry past the last one may simply be new, so check the end only after an empty pull.
    if (atEnd && entries.length === 0) gaps.push({ at: 0, after, before: Infinity });
    const found = await Promise.all(
      gaps.map((gap) => nextMessage(jetstream, space, filter, gap.after)),
    );
    for (const [index, { at, before }] of gaps.entries()) {
      const stored = found[index];
      if (!stored || stored.sequence >= before) continue;
      return [...entries.slice(0, at), toEntry(space, stored, this.bodies)];
    }
    return checked < entries.length ? entries.slice(0, checked) : null;
  }

  private toEntry(message: Msg, revision: number, timestamp: string): Entry {
    return {
      key: keyOf(this.space, message.subject),
      revision,
      time: Number(timestamp.slice(0, -6)),
      body: this.bodies ? asUint8Array(message.data) : NO_BYTES,
      size: this.bodies ? message.data.length : Number(message.headers?.get("Nats-Msg-Size")),
    };
  }
}
