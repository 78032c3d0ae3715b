import { DAY, fromPacket, NO_BYTES } from "@longship/bus-core/internal";
import { Condition, type Packet, type PubSub } from "@longship/bus-core/transport";
import { ringsWithin } from "../clock/real-time.js";
import type { Traffic } from "./traffic.js";

const PROBE_PATIENCE = 1000;

/** Subjects have no namespace, so tests that share a broker get a prefix each. */
export class PrivateSubjects {
  private readonly prefix: string;
  private readonly probeSubject: string;
  private readonly replySubjects = new Set<string>();
  /** The ids of requests that have neither reached a subscriber nor been refused. */
  private readonly unheard = new Set<string>();
  private readonly echoed = new Condition();
  private listening: Promise<unknown> | undefined;
  private probes = 0;
  private echoes = 0;

  constructor(
    private readonly inner: PubSub,
    namespace: string,
    private readonly traffic: Traffic,
  ) {
    this.prefix = `${namespace}.`;
    this.probeSubject = `${namespace}-probe`;
  }

  readonly port: PubSub = {
    publish: (packet) => this.traffic.track(this.inner.publish(this.outward(packet))),

    subscribe: async (pattern, group, receive) => {
      const { inner, traffic, prefix } = this;
      const inward = (packet: Packet) => {
        let { replyTo } = packet;
        if (replyTo?.startsWith(prefix)) replyTo = replyTo.slice(prefix.length);
        else if (replyTo !== undefined) {
          this.replySubjects.add(replyTo);
          this.unheard.delete(fromPacket(packet).id);
        }
        traffic.note();
        receive({ ...packet, subject: packet.subject.slice(prefix.length), replyTo });
      };
      const end = await traffic.track(inner.subscribe(prefix + pattern, group, inward));
      return () => traffic.track(end());
    },

    request: async (packet) => {
      const { id } = fromPacket(packet);
      this.unheard.add(id);
      this.traffic.note();
      try {
        // The bus keeps the deadline, on the test's clock.
        return await this.inner.request(this.outward(packet), DAY);
      } finally {
        this.unheard.delete(id);
        this.traffic.note();
      }
    },
  };

  /** A probe that has come back has all earlier messages ahead of it. */
  async inTransit(): Promise<boolean> {
    const { inner, probeSubject: subject } = this;
    await (this.listening ??= inner.subscribe(subject, undefined, ({ headers }) => {
      this.echoes = Number(headers.Probe);
      this.echoed.notifyAll();
    }));
    const probe = ++this.probes;
    await inner.publish({ subject, headers: { Probe: String(probe) }, body: NO_BYTES });
    while (this.echoes < probe) if (!(await ringsWithin(this.echoed, PROBE_PATIENCE))) return true;
    return this.unheard.size > 0;
  }

  private outward(packet: Packet): Packet {
    const { subject } = packet;
    if (this.replySubjects.has(subject)) return packet;
    const replyTo = packet.replyTo && this.prefix + packet.replyTo;
    return { ...packet, subject: this.prefix + subject, replyTo };
  }
}
