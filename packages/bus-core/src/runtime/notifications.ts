import { createHash } from "node:crypto";
import { asBuffer } from "../codec/payload.js";
import { uuid } from "../ids.js";
import { packetSize } from "../limits.js";
import { waitAtMost } from "../util/abort.js";
import { Batcher } from "../util/batcher.js";
import { isOutage, type Link } from "./link.js";

type Listener = (about: string, detail: string) => void;

const ECHO_TIMEOUT = 1000;

/** Doubles from a second to 30, and then stays at an eighth of the time waited so far. */
function nextPoll(waited: number): number {
  return Math.max(Math.min(waited + 1000, 30_000), waited / 8);
}

/**
 * Pub/sub messages which say that something in one space has changed, so that a waiter need not poll
 * often. They can be lost, so the Store stays the source of truth: a waiter also reads it after a
 * reconnect, and at growing intervals.
 */
export class Notifications {
  private readonly subject: string;
  private readonly waiters = new Map<string, Set<() => void>>();
  private readonly listeners = new Set<Listener>();
  private readonly outgoing = new Batcher((lines: string[]) => this.publish(lines));
  /** One subscription serves all waiters, and ends with the last. */
  private subscription: Promise<() => Promise<void>> | undefined;

  constructor(
    private readonly link: Link,
    space: string,
  ) {
    this.subject = `$LSN.${createHash("sha1").update(space).digest("base64url")}`;
  }

  /** `about` is a word that sender and waiter agree on. `detail` is one short line, for listeners. */
  send(about: string, detail = ""): void {
    this.outgoing.add(`${about} ${detail}`).catch(ignore);
  }

  /**
   * As `send`, but resolves once this bus has received its own notification. In a cluster, a later
   * write to another node could otherwise overtake it. Never rejects.
   */
  async sendAndConfirm(about: string): Promise<void> {
    const token = uuid();
    let heard!: () => void;
    const echo = new Promise<void>((resolve) => (heard = resolve));
    const stop = await this.listen((_, detail) => detail === token && heard()).catch(ignore);
    this.send(about, token);
    if (!stop) return;
    await waitAtMost(this.link.connection.clock, ECHO_TIMEOUT, echo);
    stop();
  }

  /** Calls `look` until it finds something, through outages, or until `signal` aborts. */
  async until<T>(about: string, look: () => Promise<T | undefined>, signal: AbortSignal) {
    let notified: boolean;
    let wake: (() => void) | undefined;
    const notify = () => {
      notified = true;
      wake?.();
    };
    const waiters = this.waiters.get(about) ?? new Set();
    this.waiters.set(about, waiters.add(notify));
    signal.addEventListener("abort", notify);
    try {
      const { clock } = this.link.connection;
      for (const since = clock.monotonic(); ;) {
        signal.throwIfAborted();
        notified = false;
        try {
          await this.subscribe();
          const found = await look();
          if (found !== undefined) return found;
        } catch (error) {
          if (!isOutage(error)) throw error;
        }
        if (notified as boolean) continue;
        const cancel = clock.setTimer(nextPoll(clock.monotonic() - since), notify);
        await new Promise<void>((resolve) => (wake = resolve));
        cancel();
      }
    } finally {
      signal.removeEventListener("abort", notify);
      waiters.delete(notify);
      if (waiters.size === 0) this.waiters.delete(about);
      this.unsubscribeIfUnused();
    }
  }

  /** Passes on every notification, until the returned function is called. */
  async listen(listener: Listener): Promise<() => void> {
    const stop = () => {
      this.listeners.delete(listener);
      this.unsubscribeIfUnused();
    };
    this.listeners.add(listener);
    await this.subscribe().catch((error: unknown) => {
      stop();
      throw error;
    });
    return stop;
  }

  reconnected(): void {
    for (const about of this.waiters.keys()) this.deliver(about);
  }

  /** The notifications of one tick share a message, a line each. */
  private async publish(lines: string[]): Promise<undefined[]> {
    const body = Buffer.from(lines.join("\n"));
    const packet = { subject: this.subject, headers: {}, body };
    if (lines.length > 1 && packetSize(packet) > this.link.connection.maxPayload) {
      for (const line of lines) await this.publish([line]);
    } else await this.link.send((ports) => ports.pubsub.publish(packet));
    return [];
  }

  private receive(body: Uint8Array): void {
    for (const line of asBuffer(body).toString().split("\n")) {
      const space = line.indexOf(" ");
      this.deliver(line.slice(0, space), line.slice(space + 1));
    }
  }

  private deliver(about: string, detail = ""): void {
    for (const notify of this.waiters.get(about) ?? []) notify();
    for (const listener of this.listeners) listener(about, detail);
  }

  private subscribe(): Promise<unknown> {
    return (this.subscription ??= this.link
      .send(({ pubsub }) =>
        pubsub.subscribe(this.subject, undefined, ({ body }) => this.receive(body)),
      )
      .catch((error: unknown) => {
        this.subscription = undefined;
        throw error;
      }));
  }

  private unsubscribeIfUnused(): void {
    if (this.waiters.size + this.listeners.size > 0) return;
    this.subscription?.then((end) => end()).catch(ignore);
    this.subscription = undefined;
  }
}

function ignore(): undefined {
  // A lost notification only delays its waiter until the next poll.
}
