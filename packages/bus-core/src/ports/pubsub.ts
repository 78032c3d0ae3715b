/** Messages that are not kept. */
export interface PubSub {
  /** Resolves once the packet is on its way, and later than that when the socket is backed up. */
  publish(packet: Packet): Promise<void>;
  /**
   * Resolves once the broker has the subscription. Of the subscribers that share a `group`, one
   * gets each packet. The returned function ends it, and resolves after the last `receive`.
   */
  subscribe(
    pattern: string,
    group: string | undefined,
    receive: (packet: Packet) => void,
  ): Promise<() => Promise<void>>;
  /** Publishes with a fresh `replyTo`, and gives the first reply or NoRespondersError. */
  request(packet: Packet, timeout: number): Promise<Packet>;
}

/** A message as the broker carries it. */
export interface Packet {
  readonly subject: string;
  /** On the way out, names and values are printable ASCII, and none is a name that brokers reserve. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Uint8Array;
  /** `publish` passes it on as it is. */
  readonly replyTo?: string | undefined;
}
