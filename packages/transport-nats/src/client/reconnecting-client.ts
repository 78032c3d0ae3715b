/**
 * One bus's view of a NATS connection. The `nats` package does the redialling. This class tracks
 * the state, and fails calls at once while the connection is down, where the package would buffer
 * them.
 *
 *   up ── disconnect ──▶ down ── reconnect, then one round trip ──▶ up
 *   up or down ── close ──▶ closed
 *
 * Going down rejects every pending call and increments `epoch`. Subscriptions survive it.
 */
import { setMaxListeners } from "node:events";
import {
  BrokerError,
  ClosedError,
  ConnectionError,
  PayloadTooLargeError,
  TimeoutError,
} from "@longship/bus-core";
import type { ConnectOptions } from "@longship/bus-core/transport";
import {
  type ConnectionOptions,
  createInbox,
  Events,
  type Msg,
  type Status,
  type Subscription,
} from "nats";
import { type ConnectionHandle, isAuthError, refusedCredentials } from "./connect.js";
import type { HeaderBlock } from "./headers.js";
import { type PendingCall, PendingCalls } from "./pending-calls.js";

export class ReconnectingClient {
  readonly timeout: number;
  readonly pending = new PendingCalls();
  /** Increments at each disconnect. Server state that was cached under an older value is stale. */
  epoch = 0;
  maxPayload = 0;
  clustered = false;
  private readonly stopping = new AbortController();
  /** Aborts at the start of closing, while a last message can still be sent. */
  readonly closing: AbortSignal = this.stopping.signal;
  private state: "up" | "down" | "closed" = "up";
  private version: number[] = [];
  private closed: Promise<void> | undefined;
  private readonly subscriptions = new Set<Subscription>();
  private readonly statuses: AsyncIterable<Status> & { stop?: () => void };

  constructor(
    private readonly handle: ConnectionHandle,
    private readonly events: ConnectOptions,
    private readonly inboxPrefix: string | undefined,
  ) {
    const { connection } = handle;
    this.timeout = events.timeout;
    this.inboxPrefix ??= (connection as { options?: ConnectionOptions }).options?.inboxPrefix;
    setMaxListeners(0, this.closing);
    this.readServerInfo();
    this.statuses = connection.status();
    void this.followStatus();
    void connection.closed().then((cause) => {
      if (this.closing.aborted) return;
      this.goDown();
      const message = "The NATS connection was closed, and will not come back. Create a new bus.";
      this.report(new ConnectionError(message, { cause }));
    });
  }

  get up(): boolean {
    return this.state === "up";
  }

  serverIsAtLeast(major: number, minor: number): boolean {
    const [ownMajor = 0, ownMinor = 0] = this.version;
    return ownMajor > major || (ownMajor === major && ownMinor >= minor);
  }

  newInbox(): string {
    return createInbox(this.inboxPrefix);
  }

  throwUnlessUp(): void {
    if (this.state !== "up") throw this.unavailable();
  }

  publish(subject: string, body: Uint8Array, headers?: HeaderBlock, reply?: string): void {
    this.throwUnlessUp();
    try {
      this.handle.connection.publish(subject, body, { headers, reply });
    } catch (cause) {
      const size = body.length + (headers?.encode().length ?? 0);
      const limit = this.maxPayload;
      if (size <= limit) throw this.unavailable(cause);
      const message = `A message of ${size} bytes is over the server's max_payload of ${limit}.`;
      throw new PayloadTooLargeError(message, { size, limit });
    }
  }

  /** `refused` is called if the user's permissions forbid the subscription. */
  subscribe(
    subject: string,
    receive: (message: Msg) => void,
    { queue, refused }: { queue?: string | undefined; refused?: (error: Error) => void } = {},
  ): Subscription {
    this.throwUnlessUp();
    const callback = (error: Error | null, message: Msg) => {
      try {
        if (error) refused?.(forbidden("subscribe to", subject));
        else receive(message);
      } catch (thrown) {
        // A throw would end the client's read loop, and with it the whole connection.
        this.report(thrown as Error);
      }
    };
    try {
      const subscription = this.handle.connection.subscribe(subject, { queue, callback });
      this.subscriptions.add(subscription);
      return subscription;
    } catch (cause) {
      throw this.unavailable(cause);
    }
  }

  unsubscribe(subscription: Subscription): void {
    this.subscriptions.delete(subscription);
    subscription.unsubscribe();
  }

  /** Ends a subscription once all that is on its way has arrived. Never rejects. */
  async drain(subscription: Subscription): Promise<void> {
    await this.withTimeout(() => subscription.drain()).catch(() => undefined);
    this.unsubscribe(subscription);
  }

  /** Resolves once the server has read all that was sent before. */
  flush(): Promise<void> {
    return this.withTimeout(() => this.handle.connection.flush());
  }

  report(error: Error): void {
    if (!this.closing.aborted) this.events.onError(error);
  }

  close(signal: AbortSignal): Promise<void> {
    return (this.closed ??= this.shutDown(signal));
  }

  private async shutDown(signal: AbortSignal): Promise<void> {
    this.stopping.abort();
    for (const subscription of this.subscriptions) this.unsubscribe(subscription);
    const giveUp = () => this.pending.fail(this.unavailable());
    const flushed = this.flush().catch(() => undefined);
    this.state = "closed";
    signal.addEventListener("abort", giveUp);
    if (!signal.aborted) await flushed;
    signal.removeEventListener("abort", giveUp);
    giveUp();
    this.statuses.stop?.();
    this.handle.release();
  }

  private withTimeout(send: () => Promise<void>): Promise<void> {
    return new Promise((resolve, reject) => {
      this.throwUnlessUp();
      const call: PendingCall = {
        deadline: performance.now() + this.timeout,
        expire: () => reject(new TimeoutError(`NATS did not answer within ${this.timeout} ms.`)),
        fail: reject,
      };
      this.pending.add(call);
      void send()
        .then(resolve, (cause: unknown) => reject(this.unavailable(cause)))
        .then(() => this.pending.remove(call));
    });
  }

  private async followStatus(): Promise<void> {
    let authErrorEpoch = -1;
    for await (const { type, data, permissionContext } of this.statuses) {
      if (this.closing.aborted && type !== Events.Disconnect) continue;
      if (type === Events.Disconnect) this.goDown();
      else if (type === Events.Reconnect) void this.comeUp();
      else if (permissionContext) this.onPermissionError(permissionContext);
      else if (typeof data === "string" && isAuthError(data) && authErrorEpoch !== this.epoch) {
        authErrorEpoch = this.epoch;
        this.report(new BrokerError(refusedCredentials(this.handle.connection.getServer())));
      }
    }
  }

  private onPermissionError({ operation, subject }: { operation: string; subject: string }): void {
    const error = forbidden(operation === "publish" ? "publish to" : "subscribe to", subject);
    this.pending.fail(error, (call) => call.sentTo?.(subject) ?? false);
    this.report(error);
  }

  private goDown(): void {
    const wasUp = this.up;
    if (wasUp) {
      this.state = "down";
      this.epoch++;
    }
    this.pending.fail(this.unavailable());
    if (wasUp) this.events.onDisconnect();
  }

  private async comeUp(): Promise<void> {
    // The client has sent its subscriptions again, but the server may not have read them yet.
    const flushed = await this.handle.connection.rtt().catch(() => undefined);
    if (flushed === undefined || this.state !== "down") return;
    this.readServerInfo();
    this.state = "up";
    this.events.onReconnect();
  }

  private readServerInfo(): void {
    const { info } = this.handle.connection;
    if (!info) return;
    this.maxPayload = info.max_payload;
    this.clustered = Boolean(info.cluster);
    this.version = info.version.split(".").map(Number);
  }

  private unavailable(cause?: unknown): Error {
    if (this.state === "closed") return new ClosedError("The connection to NATS is closed.");
    return new ConnectionError("The connection to NATS is down.", cause ? { cause } : {});
  }
}

function forbidden(action: string, subject: string): BrokerError {
  return new BrokerError(
    `NATS does not let this user ${action} "${subject}". Add it to the user's permissions.`,
  );
}
