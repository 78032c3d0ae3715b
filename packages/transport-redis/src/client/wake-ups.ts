/**
 * Waiting without polling. A script that finds nothing records in `meta` that someone waits, and the
 * next script to change that queue or space publishes on its channel. One socket subscribes for all
 * waiters of a connection.
 */
import { systemClock } from "@longship/bus-core/transport";
import type { Calls } from "./calls.js";
import type { ReconnectingClient, SessionListener } from "./client.js";

/** A waiter looks again after this long, since a cluster's bus or a FLUSHALL may lose a wake-up. */
export const LONGEST_SLEEP = 30_000;

export class Waiter {
  private woken = false;
  private error: Error | undefined;
  private resolve: (() => void) | undefined;

  /** Without `selector`, only the one that has waited longest is woken. */
  constructor(readonly selector?: string) {}

  wake(error?: Error): void {
    this.woken = true;
    this.error ??= error;
    this.resolve?.();
  }

  /** Ends at once if it has been woken since it last slept. Throws when the connection is lost. */
  async sleep(delay: number, signal: AbortSignal): Promise<void> {
    if (!this.woken && !signal.aborted) {
      const wake = () => this.wake();
      const cancel = systemClock.setTimer(Math.min(delay, LONGEST_SLEEP), wake);
      signal.addEventListener("abort", wake);
      await new Promise<void>((resolve) => (this.resolve = resolve));
      signal.removeEventListener("abort", wake);
      cancel();
    }
    this.woken = false;
    if (this.error && !signal.aborted) throw this.error;
  }
}

interface Channel {
  readonly waiters: Set<Waiter>;
  /** Undefined once the server has the subscription. */
  subscribing: Promise<unknown> | undefined;
  /** Whether anyone has joined since the last ping. */
  used: boolean;
}

interface Registration {
  /** If set, the waiter must await it before it looks. */
  readonly subscribing: Promise<unknown> | undefined;
  isFirst(): boolean;
  leave(): void;
}

export class WakeUps implements SessionListener {
  private readonly channels = new Map<string, Channel>();

  constructor(private readonly client: ReconnectingClient) {
    client.listeners.add(this);
  }

  join(name: string, waiter: Waiter): Registration {
    const channel = this.channels.get(name) ?? this.subscribe(name);
    const { waiters, subscribing } = channel;
    const isFirst = () => waiters.values().next().value === waiter;
    channel.used = true;
    waiters.add(waiter);
    const leave = () => {
      const passOn = waiter.selector === undefined && isFirst();
      waiters.delete(waiter);
      if (passOn) waiters.values().next().value?.wake();
    };
    return { subscribing, isFirst, leave };
  }

  async onConnect(calls: Calls): Promise<void> {
    calls.session.subscriber.listen((name, keys) =>
      this.dispatch(name.toString(), keys.toString()),
    );
    // ioredis 5 stops reading shard messages once no plain channel is left, so one always stays.
    await calls.sendToSubscriber("subscribe", this.client.settings.layout.inboxes);
  }

  onPing(): void {
    for (const [name, channel] of this.channels) {
      if (!channel.used && channel.waiters.size === 0) this.unsubscribe(name);
      channel.used = false;
    }
  }

  onDisconnect(error: Error): void {
    for (const { waiters } of this.channels.values()) for (const it of waiters) it.wake(error);
    this.channels.clear();
  }

  /** `keys` is empty if the change concerns everyone, and otherwise has a space around each key. */
  private dispatch(name: string, keys: string): void {
    for (const waiter of this.channels.get(name)?.waiters ?? []) {
      const { selector } = waiter;
      if (selector === undefined) return waiter.wake();
      const pattern = selector.endsWith(".") ? ` ${selector}` : ` ${selector} `;
      if (keys === "" || keys.includes(pattern)) waiter.wake();
    }
  }

  private subscribe(name: string): Channel {
    const subscribing = this.client.calls.sendToSubscriber("subscribe", name);
    const channel: Channel = { waiters: new Set(), subscribing, used: true };
    this.channels.set(name, channel);
    subscribing.then(
      () => (channel.subscribing = undefined),
      () => this.channels.get(name) === channel && this.channels.delete(name),
    );
    return channel;
  }

  private unsubscribe(name: string): void {
    this.channels.delete(name);
    this.client.calls.sendToSubscriber("unsubscribe", name).catch(() => undefined);
  }
}
