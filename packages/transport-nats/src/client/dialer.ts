/**
 * The only file that uses internals of the `nats` package, called "the client" below.
 *
 * As shipped, the client cannot abort a connection attempt: a server that accepts and then stays
 * silent keeps the socket, and so the process, alive forever. The client also waits for a backed-up
 * socket to drain before it closes or replaces it. Keeping a reference to the socket, in order to
 * destroy it, solves both. The other overrides here save allocations and system calls.
 */
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { isIP, type Socket } from "node:net";
import { connect, type ConnectionOptions, type NatsConnection } from "nats";
import { DenoBuffer } from "nats/lib/nats-base-client/denobuffer.js";
import { Parser } from "nats/lib/nats-base-client/parser.js";
import { ProtocolHandler } from "nats/lib/nats-base-client/protocol.js";

const NEW_SOCKETS = "net.client.socket";
const HUNG_UP = Object.assign(new Error("The server hung up."), { code: "ECONNRESET" });

/**
 * Allocates a message's buffer once, at the size that its protocol line states. The client collects
 * a message that spans several reads in a buffer that it keeps doubling, which makes garbage of
 * several times the message's size.
 */
class SizingParser extends Parser {
  override parse(bytes: Uint8Array): void {
    super.parse(bytes);
    const start = this.msgBuf;
    if (!start || start.capacity >= this.ma.size) return;
    this.msgBuf = new DenoBuffer();
    this.msgBuf.grow(this.ma.size);
    this.msgBuf.write(start.bytes({ copy: false }));
  }
}

class Dialer extends ProtocolHandler {
  private socket: Socket | undefined;

  /**
   * Coalesces socket writes. The client flushes after each microtask that sends something. This
   * flushes on the next tick, once they have all run, or at once if the buffer is full.
   */
  constructor(...args: ConstructorParameters<typeof ProtocolHandler>) {
    super(...args);
    const flush = (Reflect.get(this, "flushPending") as () => void).bind(this);
    let scheduled = false;
    Reflect.set(this, "flushPending", () => {
      if (this.outbound.size() >= this.pendingLimit) return flush();
      if (!scheduled) process.nextTick(() => ((scheduled = false), flush()));
      scheduled = true;
    });
  }

  /** The client's `TextEncoder` allocates for each command, where `Buffer` has a pool. */
  override sendCommand(command: string | Uint8Array, ...payloads: Uint8Array[]): void {
    super.sendCommand(typeof command === "string" ? Buffer.from(command) : command, ...payloads);
  }

  /** The client calls this before each dial. */
  override resetOutbound(): void {
    super.resetOutbound();
    this.parser = new SizingParser(this);
  }

  override async dial(server: Parameters<ProtocolHandler["dial"]>[0]): Promise<void> {
    if (this.isClosed()) throw new Error("The connection is closed.");
    if (!server.tlsName && isIP(server.hostname) === 0) server.tlsName = server.hostname;
    // The client opens its socket before its first `await`, so no other socket can be caught here.
    const keep = (message: unknown) => (this.socket = (message as { socket: Socket }).socket);
    subscribe(NEW_SOCKETS, keep);
    const dialing = super.dial(server);
    unsubscribe(NEW_SOCKETS, keep);
    // A socket that closes during the handshake would otherwise be waited on until the timeout.
    const { connectError } = this;
    void this.transport.closed().then((error) => connectError?.(error ?? HUNG_UP));
    try {
      await dialing;
    } catch (error) {
      this.dropSocket();
      throw error;
    }
    if (this.isClosed()) this.destroy();
  }

  override disconnect(): void {
    super.disconnect();
    this.dropSocket();
  }

  destroy(): void {
    // Before the first dial there is nothing to close, and the client's `close` then fails.
    this.close().catch(() => undefined);
    this.heartbeats.cancel();
    this.dropSocket();
  }

  private dropSocket(): void {
    (this.transport as { socket?: Socket } | undefined)?.socket?.destroy();
    this.socket?.destroy();
  }
}

/** As the client's `connect`, plus `destroy`, which frees the socket and timers at any moment. */
export function startDialing(options: ConnectionOptions): {
  connected: Promise<NatsConnection>;
  destroy: () => void;
} {
  let dialer: Dialer | undefined;
  // `connect` calls `ProtocolHandler.connect` synchronously, so no other code sees this patch.
  const original = Reflect.get(ProtocolHandler, "connect");
  ProtocolHandler.connect = async (parsed, publisher) => {
    dialer = new Dialer(parsed, publisher);
    await dialer.dialLoop();
    return dialer;
  };
  try {
    return { connected: connect(options), destroy: () => dialer?.destroy() };
  } finally {
    ProtocolHandler.connect = original;
  }
}
