import { createHash } from "node:crypto";
import { asBuffer } from "../codec/payload.js";
import { isOutage, type Link } from "./link.js";

/** Doubles from a second to 30, and then stays at an eighth of the time waited so far. */
function nextPoll(waited: number): number {
  return Math.max(Math.min(waited + 1000, 30_000), waited / 8);
}

/**
 * Hints that something in one space has changed, so that a waiter need not poll fast. A hint can be
 * lost, so the Store stays the truth: a waiter also looks after a reconnect, and now and then.
 */
export class Notices {
  private readonly subject: string;
  private readonly waiters = new Map<string, Set<() => void>>();
  private readonly listeners = new Set<(about: string) => void>();
  /** One subscription serves all waiters, and ends with the last. */
  private subscription: Promise<() => Promise<void>> | undefined;

  constructor(
    private readonly link: Link,
    space: string,
  ) {
    this.subject = `$LSN.${createHash("sha1").update(space).digest("base64url")}`;
  }

  /** `about` is any short text that sender and waiter agree on. */
  send(about: string): void {
    const packet = { subject: this.subject, headers: {}, body: Buffer.from(about) };
    this.link.send((ports) => ports.pubsub.publish(packet)).catch(ignore);
  }

  /** Calls `look` until it finds something, through outages, or until `signal` aborts. */
  async until<T>(about: string, look: () => Promise<T | undefined>, signal: AbortSignal) {
    let hinted: boolean;
    let wake: (() => void) | undefined;
    const hint = () => {
      hinted = true;
      wake?.();
    };
    const waiters = this.waiters.get(about) ?? new Set();
    this.waiters.set(about, waiters.add(hint));
    signal.addEventListener("abort", hint);
    try {
      const { clock } = this.link.connection;
      for (const since = clock.monotonic(); ;) {
        signal.throwIfAborted();
        hinted = false;
        try {
          await this.subscribe();
          const found = await look();
          if (found !== undefined) return found;
        } catch (error) {
          if (!isOutage(error)) throw error;
        }
        if (hinted as boolean) continue;
        const cancel = clock.setTimer(nextPoll(clock.monotonic() - since), hint);
        await new Promise<void>((resolve) => (wake = resolve));
        cancel();
      }
    } finally {
      signal.removeEventListener("abort", hint);
      waiters.delete(hint);
      if (waiters.size === 0) this.waiters.delete(about);
      this.unsubscribeIfUnused();
    }
  }

  /** Passes on every hint, until the returned function is called. */
  async listen(listener: (about: string) => void): Promise<() => void> {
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
    for (const about of this.waiters.keys()) this.hint(about);
  }

  private hint(about: string): void {
    for (const hint of this.waiters.get(about) ?? []) hint();
    for (const listener of this.listeners) listener(about);
  }

  private subscribe(): Promise<unknown> {
    return (this.subscription ??= this.link
      .send(({ pubsub }) =>
        pubsub.subscribe(this.subject, undefined, ({ body }) =>
          this.hint(asBuffer(body).toString()),
        ),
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

function ignore(): void {
  // A lost hint only delays its waiter until the next poll.
}
