import { sleep } from "../clock.js";
import { NO_BYTES } from "../codec/payload.js";
import { createHash } from "node:crypto";
import { isOutage, type Link } from "./link.js";
import { scoped } from "./signals.js";

const FIRST_POLL = 1000;
const LONGEST_POLL = 30_000;

/**
 * Hints that something stored has changed, so that a waiter need not poll fast. A hint can be lost,
 * so the Store stays the truth: a waiter also looks after a reconnect, and now and then.
 */
export class Notices {
  private readonly listeners = new Set<() => void>();

  constructor(private readonly link: Link) {}

  /** `about` is any text that sender and listener agree on. */
  send(about: string): void {
    const packet = { subject: subjectOf(about), headers: {}, body: NO_BYTES };
    this.link.send((ports) => ports.pubsub.publish(packet)).catch(ignore);
  }

  /** Calls `listener` at each hint and reconnect, from when this resolves until `signal` aborts. */
  async listen(about: string, listener: () => void, signal: AbortSignal): Promise<void> {
    const subject = subjectOf(about);
    const end = await this.link.send((ports) =>
      ports.pubsub.subscribe(subject, undefined, listener),
    );
    const stop = () => {
      this.listeners.delete(listener);
      end().catch(ignore);
    };
    if (signal.aborted) return stop();
    this.listeners.add(listener);
    signal.addEventListener("abort", stop, { once: true });
  }

  /** Calls `look` until it finds something, through outages, or until `signal` aborts. */
  async until<T>(
    about: string,
    look: () => Promise<T | undefined>,
    signal: AbortSignal,
  ): Promise<T> {
    const { clock } = this.link.connection;
    let round: AbortController | undefined;
    let listening = false;
    for (let poll = FIRST_POLL; ; poll = Math.min(poll * 2, LONGEST_POLL)) {
      const found = await scoped([signal], async (scope) => {
        round = scope;
        try {
          if (!listening) await this.listen(about, () => round?.abort(null), signal);
          listening = true;
          const value = await look();
          if (value !== undefined) return value;
        } catch (error) {
          if (!isOutage(error)) throw error;
        }
        await sleep(clock, poll, scope.signal);
        return undefined;
      });
      if (found !== undefined) return found;
      signal.throwIfAborted();
    }
  }

  reconnected(): void {
    for (const listener of this.listeners) listener();
  }
}

function subjectOf(about: string): string {
  return `$LSN.${createHash("sha1").update(about).digest("base64url")}`;
}

function ignore(): void {
  // A lost hint only delays its waiter until the next poll.
}
