/**
 * Waiting without polling. A script that finds nothing leaves a mark, and the next script to change
 * that queue or space publishes on its channel. One socket listens for all who wait on a connection.
 */
import { systemClock } from "@longship/bus-core/transport";
import type { Calls } from "./calls.js";
import type { Line, Rider } from "./line.js";

/** A waiter looks again after this long, since a cluster's bus or a FLUSHALL may lose a wake-up. */
export const LONGEST_SLEEP = 30_000;

export class Waiter {
  private rung = false;
  private error: Error | undefined;
  private wake: (() => void) | undefined;

  /** Without `selector`, waiters take turns: only the first in line is woken. */
  constructor(readonly selector?: string) {}

  ring(error?: Error): void {
    this.rung = true;
    this.error ??= error;
    this.wake?.();
  }

  /** Ends at once if it has been rung since it last slept. Throws when the connection is lost. */
  async sleep(delay: number, signal: AbortSignal): Promise<void> {
    if (!this.rung && !signal.aborted) {
      const ring = () => this.ring();
      const cancel = systemClock.setTimer(Math.min(delay, LONGEST_SLEEP), ring);
      signal.addEventListener("abort", ring);
      await new Promise<void>((resolve) => (this.wake = resolve));
      signal.removeEventListener("abort", ring);
      cancel();
    }
    this.rung = false;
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

interface Seat {
  /** If set, the waiter must await it before it looks. */
  readonly subscribing: Promise<unknown> | undefined;
  isFirst(): boolean;
  leave(): void;
}

export class Wakes implements Rider {
  private readonly channels = new Map<string, Channel>();

  constructor(private readonly line: Line) {
    line.riders.add(this);
  }

  join(name: string, waiter: Waiter): Seat {
    const channel = this.channels.get(name) ?? this.subscribe(name);
    const { waiters, subscribing } = channel;
    const isFirst = () => waiters.values().next().value === waiter;
    channel.used = true;
    waiters.add(waiter);
    const leave = () => {
      const passOn = waiter.selector === undefined && isFirst();
      waiters.delete(waiter);
      if (passOn) waiters.values().next().value?.ring();
    };
    return { subscribing, isFirst, leave };
  }

  async board(calls: Calls): Promise<void> {
    calls.session.listener.listen((name, keys) => this.hear(name.toString(), keys.toString()));
    // ioredis 5 stops reading shard messages once no plain channel is left, so one always stays.
    await calls.tellListener("subscribe", this.line.settings.layout.inboxes);
  }

  tend(): void {
    for (const [name, channel] of this.channels) {
      if (!channel.used && channel.waiters.size === 0) this.unsubscribe(name);
      channel.used = false;
    }
  }

  drop(error: Error): void {
    for (const { waiters } of this.channels.values()) for (const it of waiters) it.ring(error);
    this.channels.clear();
  }

  /** `keys` is empty if the news is for everyone, and otherwise has a space around each key. */
  private hear(name: string, keys: string): void {
    for (const waiter of this.channels.get(name)?.waiters ?? []) {
      const { selector } = waiter;
      if (selector === undefined) return waiter.ring();
      const mark = selector.endsWith(".") ? ` ${selector}` : ` ${selector} `;
      if (keys === "" || keys.includes(mark)) waiter.ring();
    }
  }

  private subscribe(name: string): Channel {
    const subscribing = this.line.calls.tellListener("subscribe", name);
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
    this.line.calls.tellListener("unsubscribe", name).catch(() => undefined);
  }
}
