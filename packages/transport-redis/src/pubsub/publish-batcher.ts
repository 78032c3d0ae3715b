import { BrokerError } from "@longship/bus-core";
import { type Packet, packetSize } from "@longship/bus-core/transport";
import type { ReconnectingClient } from "../client/client.js";
import { checkSize } from "../client/errors.js";
import { Packer } from "../client/packing.js";
import { requesterOf, toHead } from "./frames.js";
import * as scripts from "./scripts.js";

const MOST_PACKETS = 128;
const MOST_BYTES = 256 * 1024;
/** Bytes that may be on their way before a publisher has to wait for the server. */
const BACKLOG = 1024 * 1024;
const PACKET_FIELDS = 21;
const HEARD = "1".charCodeAt(0);

/** Told whether anyone got the packet, or why that is not known. */
type Outcome = (heard: boolean | Error) => void;

interface Outgoing {
  readonly packet: Packet;
  readonly head: string;
  readonly outcome: Outcome | undefined;
}

/** Sends the packets of one tick in one script. */
export class PublishBatcher {
  private batch: Outgoing[] = [];
  private room = 0;
  private unconfirmed = 0;
  private latest = Promise.resolve();

  constructor(private readonly client: ReconnectingClient) {}

  /** Set while the server is behind. Resolves once it has all that was sent so far. */
  get backlog(): Promise<void> | undefined {
    return this.unconfirmed >= BACKLOG ? this.latest : undefined;
  }

  add(packet: Packet, outcome?: Outcome): void {
    this.client.calls.session.check();
    checkSize(packetSize(packet), this.client.settings.maxPayload);
    const head = toHead(packet);
    // A subject is there twice, and each of its characters may take three bytes.
    this.room += head.length + packet.subject.length * 5 + packet.body.length + PACKET_FIELDS;
    if (packet.replyTo) this.room += packet.replyTo.length * 2;
    const length = this.batch.push({ packet, head, outcome });
    if (length >= MOST_PACKETS || this.room >= MOST_BYTES) this.flush();
    else if (length === 1) process.nextTick(() => this.flush());
  }

  flush(): void {
    const { batch, room, client } = this;
    if (batch.length === 0) return;
    this.batch = [];
    this.room = 0;
    const packer = new Packer(room);
    for (const { packet, head } of batch) {
      const requester = requesterOf(packet.subject);
      packer
        .byte(requester ? scripts.REPLY : kindOf(packet))
        .number(Math.floor(Math.random() * 2 ** 30));
      packer
        .text(requester ?? packet.subject)
        .text(head)
        .blob(packet.body);
    }
    const { routes, inboxes } = client.settings.layout;
    const done = (heard: (index: number) => boolean | Error) => {
      this.unconfirmed -= room;
      batch.forEach(({ outcome }, index) => outcome?.(heard(index)));
    };
    this.unconfirmed += room;
    this.latest = client.run<Buffer>(scripts.route, routes, inboxes, packer.packed).then(
      (digits) => done((index) => digits[index] === HEARD),
      (error: unknown) => {
        done(() => error as Error);
        // The publish has resolved already. An outage may lose it silently, but a refusal is reported.
        const unheard = batch.some(({ outcome }) => !outcome);
        if (unheard && error instanceof BrokerError) client.options.onError(error);
      },
    );
  }
}

/** Native clients see neither requests, which they could not answer, nor Longship's own notifications. */
function kindOf({ subject, replyTo }: Packet): number {
  return replyTo !== undefined || subject.startsWith("$") ? scripts.QUIET : scripts.MESSAGE;
}
