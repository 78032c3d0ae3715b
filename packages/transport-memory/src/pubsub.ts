import {
  matchesSubject,
  noReplyError,
  noRespondersError,
  type Packet,
  packetSize,
  type PubSub,
} from "@longship/bus-core/transport";
import { closedError, type Session } from "./session.js";

interface Listener {
  readonly pattern: string;
  readonly group: string | undefined;
  readonly receive: (packet: Packet) => void;
  /** When it last got a packet. Of a group, the member that has waited longest is next. */
  turn: number;
}

/** Routes packets to the listeners of all connections. */
export class Exchange {
  private readonly exact = new Map<string, Set<Listener>>();
  private readonly wild = new Set<Listener>();
  private turns = 0;
  private inboxes = 0;

  listen(pattern: string, group: string | undefined, receive: Listener["receive"]): () => void {
    const listener = { pattern, group, receive, turn: 0 };
    const listeners = /[*>]/.test(pattern) ? this.wild : (this.exact.get(pattern) ?? new Set());
    if (listeners !== this.wild) this.exact.set(pattern, listeners);
    listeners.add(listener);
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.exact.delete(pattern);
    };
  }

  /** Gives each receiver a copy of its own, and says whether there was any. */
  route(packet: Packet): boolean {
    const { subject } = packet;
    const wild = [...this.wild].filter(({ pattern }) => matchesSubject(pattern, subject));
    const chosen = new Map<string | Listener, Listener>();
    for (const listener of [...(this.exact.get(subject) ?? []), ...wild]) {
      const rival = chosen.get(listener.group ?? listener);
      if (!rival || listener.turn < rival.turn) chosen.set(listener.group ?? listener, listener);
    }
    for (const listener of chosen.values()) {
      listener.turn = ++this.turns;
      const copy = { ...packet, headers: { ...packet.headers }, body: Buffer.from(packet.body) };
      void Promise.resolve(copy).then(listener.receive);
    }
    return chosen.size > 0;
  }

  newInbox(): string {
    return `_INBOX.${++this.inboxes}`;
  }
}

export function memoryPubSub(exchange: Exchange, session: Session): PubSub {
  const route = (packet: Packet) => {
    session.checkSize(packetSize(packet));
    return exchange.route(packet);
  };

  const request = (packet: Packet, timeout: number) =>
    new Promise<Packet>((resolve, reject) => {
      const replyTo = exchange.newInbox();
      if (!route({ ...packet, replyTo })) throw noRespondersError(packet.subject);
      const end = (settle: () => void) => {
        for (const undo of open) undo();
        settle();
      };
      const late = () => reject(noReplyError(packet.subject, timeout));
      const open = [
        exchange.listen(replyTo, undefined, (reply) => end(() => resolve(reply))),
        session.clock.setTimer(timeout, () => end(late)),
        session.onClose(() => end(() => reject(closedError()))),
      ];
    });

  return {
    publish: (packet) => session.call(() => void route(packet)),
    request: (packet, timeout) => session.call(() => request(packet, timeout)),
    subscribe: (pattern, group, receive) =>
      session.call(() => {
        const leave = exchange.listen(pattern, group, receive);
        const forget = session.onClose(leave);
        return () => {
          leave();
          forget();
          // Packets that were routed already are ahead of this promise.
          return Promise.resolve();
        };
      }),
  };
}
