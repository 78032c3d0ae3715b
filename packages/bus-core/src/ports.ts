/**
 * The seam between Longship and a broker. A transport only moves and keeps bytes; every policy
 * (retries, dead letters, keys, topics, sagas, objects) is written once, above these ports.
 *
 * Rules for every method:
 * - It settles. Without an answer within `ConnectOptions.timeout` (plus any wait it was given) it
 *   rejects with TimeoutError. While the connection is down, or when it drops, it rejects at once
 *   with ConnectionError, and after `close` with ClosedError. The bus waits for the connection
 *   before it calls, so a transport buffers nothing for later.
 * - A queue or space that does not exist gives NotFoundError, except where a method says otherwise.
 *   The bus then defines it and calls again.
 * - Names, keys and ids arrive safe: see `Catalog`, `Write.key` and `Item.id`.
 * - The caller never changes bytes that it passed in, and owns those that it gets back.
 * - Times are milliseconds on `Connection.clock`.
 */
import type { Clock } from "./clock.js";
import type { StoreConnection } from "./pairing/ports.js";

/** A way to reach a broker. One transport may serve several buses. */
export interface Transport {
  /** It keeps nothing past the end of its process. Default false. */
  readonly volatile?: boolean | undefined;
  connect(options: ConnectOptions): Promise<Connection>;
}

/** What the bus tells a transport, and how the transport reports back. */
export interface ConnectOptions {
  /** Shown in the broker's monitoring. */
  readonly name: string | undefined;
  /** The longest wait for any one answer from the broker. */
  readonly timeout: number;
  /** Aborts connecting. Nothing is left open afterwards. */
  readonly signal: AbortSignal;
  readonly onDisconnect: () => void;
  /** Called once subscriptions are in place again. A transport reconnects without limit. */
  readonly onReconnect: () => void;
  /** A fault that belongs to no call. */
  readonly onError: (error: Error) => void;
  /** The store that this transport is paired with, if any. It is connected, and closed later. */
  readonly paired?: StoreConnection | undefined;
}

/** One bus's connection to its broker. */
export interface Connection {
  readonly pubsub: PubSub;
  readonly queues: Queues;
  /** A broker that keeps no logs gives `noStore`, and users pair it with another. */
  readonly store: Store;
  readonly clock: Clock;
  /**
   * The most bytes in one packet, as `packetSize` counts them. The body of an item or entry may be
   * as long as this less `STORAGE_OVERHEAD`.
   */
  readonly maxPayload: number;
  /** Differs after each start of the broker. Only one whose crash can forget deliveries has it. */
  readonly incarnation?: string | undefined;
  /** Sends what is buffered if it can, and lets go of every socket and timer. Never rejects. */
  close(signal: AbortSignal): Promise<void>;
}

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
  /** On the way out, names and values are printable ASCII, and no name starts with `Nats-`. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Uint8Array;
  /** `publish` passes it on as it is. */
  readonly replyTo?: string | undefined;
}

/** Named things on a broker. A name is at most 230 of the characters `A-Z a-z 0-9 _ -`. */
export interface Catalog<Settings> {
  /**
   * Creates it, or changes the settings that are given and keeps the others and the contents. Safe
   * when processes race. A setting that the broker lacks is refused with UnsupportedError.
   */
  define(name: string, settings: Settings): Promise<void>;
  list(prefix: string): Promise<string[]>;
  /** Removes it with its contents. Removing what does not exist is no error. */
  destroy(name: string): Promise<void>;
}

/** Items that wait, are leased to one holder at a time, and stay until they are settled. */
export interface Queues extends Catalog<QueueSettings> {
  /**
   * Stores items in order, and resolves once the broker has them. With a `limit`, an item that
   * would make the queue hold more than that many, in any state, is "full", also when processes
   * race. So is one that the broker has no room for. A known id is a "duplicate" even then, and
   * the id of a "full" item is not remembered, so a limit of 0 only asks whether ids are known.
   */
  append(queue: string, items: readonly Item[], limit?: number): Promise<Appended[]>;
  /**
   * Leases items that are due: by priority, then oldest first. Returns as soon as there is one,
   * and never holds back more than it returns. An item whose lease runs out is leased again.
   */
  lease(queue: string, request: LeaseRequest): Promise<Lease[]>;
  /**
   * Makes leases last `duration` from now. False marks one that is known to be lost; a broker that
   * cannot tell says true, and the bus goes by its own clock.
   */
  renew(queue: string, leases: readonly Lease[], duration: number): Promise<boolean[]>;
  /** Removes leased items, and resolves once the broker has. False is as in `renew`. */
  settle(queue: string, settlements: readonly Settlement[]): Promise<boolean[]>;
  count(queue: string): Promise<QueueCounts>;
  /**
   * How many items have been leased so far. One that is leased again may count again. Undefined if
   * the broker keeps no such count: a transport writes nothing for the sake of it.
   */
  taken(queue: string): Promise<number | undefined>;
  /**
   * Shows ready and leased items without touching them. Entries are paged as in `Store.read`. A
   * broker may leave out an item that had no `id`, `due`, limit or `shown`.
   */
  peek(queue: string, page: { after: number; limit: number }): Promise<Peeked[]>;
}

/** What the broker keeps with a queue. */
export interface QueueSettings {
  /** How long an `Item.id` is remembered. A new queue has `DEFAULT_DEDUPE_WINDOW`. */
  readonly dedupeWindow?: number | undefined;
}

/** Of the tasks that are ready, those of a higher priority are leased first. */
export type Priority = "high" | "normal" | "low";

/** What a queue holds. */
export interface Item {
  readonly body: Uint8Array;
  /** A second item with this id within the window is a "duplicate". Safe as a name is. */
  readonly id?: string | undefined;
  /** It is not leased before this time, and holds up no other item meanwhile. */
  readonly due?: number | undefined;
  readonly priority?: Priority | undefined;
  /**
   * It adds to the work, where other writes finish what was accepted. A broker that is short of
   * room and can choose says "full" only to these, so that workers still drain it.
   */
  readonly newWork?: boolean | undefined;
  /** `peek` must show it. That costs more on a broker that cannot look into its queues. */
  readonly shown?: boolean | undefined;
}

/** What became of an item. */
export type Appended = "stored" | "duplicate" | "full";

/** For `Queues.lease`. */
export interface LeaseRequest {
  readonly max: number;
  /**
   * How long to wait for the first item: from 0 to years. The call may come back empty sooner, and
   * must within a third of `duration` if its leases have no `since`.
   */
  readonly wait: number;
  /** How long each lease lasts, from a moment no earlier than this call. */
  readonly duration: number;
  /** Ends the wait. The call still resolves, with whatever was already leased. */
  readonly signal: AbortSignal;
}

/** The bus hands this very object back, so a transport may keep its own fields on it. */
export interface Lease {
  readonly body: Uint8Array;
  /** How often this item has been leased, this time included. */
  readonly deliveries: number;
  /** When the lease began, by `Clock.monotonic`, if known. Otherwise the bus counts from its call. */
  readonly since?: number | undefined;
}

/** The end of a lease. */
export interface Settlement {
  readonly lease: Lease;
  /**
   * A new item in place of the leased one. No limit applies to it, and the old item goes only once
   * the new one is safe.
   */
  readonly next?: Omit<Item, "id"> | undefined;
}

/** How many items are due, leased, and not yet due. */
export interface QueueCounts {
  readonly ready: number;
  readonly active: number;
  readonly delayed: number;
}

/** An item with its place in the queue, to page by. */
export interface Peeked {
  readonly revision: number;
  readonly body: Uint8Array;
}

/**
 * Keyed append-only logs, grouped into spaces. Each append takes its space's next revision,
 * starting at 1. A selector is a key, or a prefix of keys that ends with a dot.
 */
export interface Store extends Catalog<SpaceSettings> {
  describe(space: string): Promise<SpaceInfo | undefined>;
  /** Tries each write in order, and resolves once the broker has them. The batch is not atomic. */
  append(space: string, writes: readonly Write[]): Promise<Written[]>;
  /**
   * Entries past a revision, oldest first. A page may be shorter than `limit`, so that it stays
   * within a few MiB; only an empty page marks the end. Reads see every append that has resolved.
   */
  read(space: string, selector: string, page: Page): Promise<Entry[]>;
  last(space: string, key: string): Promise<Entry | undefined>;
  /**
   * As `read`, but goes on with new entries, and fetches only a little ahead of its reader. It ends
   * when `signal` aborts, and throws when it cannot go on. An entry that is replaced or dropped
   * before it is fetched may be left out.
   */
  watch(
    space: string,
    selector: string,
    from: { after: number; signal: AbortSignal },
  ): AsyncIterable<Entry[]>;
  /** Removes the entries up to and including a revision, or all of them. */
  drop(space: string, selector: string, through?: number): Promise<void>;
}

/** For each limit, 0 means none. */
export interface SpaceSettings {
  /** Entries older than this are removed. */
  readonly maxAge?: number | undefined;
  readonly maxEntries?: number | undefined;
  readonly maxBytes?: number | undefined;
  /** What `maxEntries` and `maxBytes` do. A new space has "refuse". */
  readonly whenFull?: "refuse" | "drop-oldest" | undefined;
  /** How long a `Write.id` is remembered, up to `maxAge`. Default `DEFAULT_DEDUPE_WINDOW`. */
  readonly dedupeWindow?: number | undefined;
  /** For good: appends and drops reject with SealedError, and nothing expires. */
  readonly sealed?: boolean | undefined;
  readonly description?: string | undefined;
  readonly metadata?: Readonly<Record<string, string>> | undefined;
  readonly storage?: "file" | "memory" | undefined;
  readonly replicas?: number | undefined;
  readonly compression?: boolean | undefined;
  readonly placement?: { cluster?: string | undefined; tags?: string[] | undefined } | undefined;
}

/** A space's settings, and what it holds. */
export interface SpaceInfo {
  readonly settings: SpaceSettings;
  readonly entries: number;
  /** Keys that have an entry. */
  readonly keys: number;
  /** As the broker counts them, with its overhead. */
  readonly bytes: number;
  /** That of the latest append, even if its entry is gone. */
  readonly revision: number;
}

/** An entry to append, with its conditions. */
export interface Write {
  /** Two or more parts made of `A-Z a-z 0-9 _ - =`, joined by dots. At most 2,048 characters. */
  readonly key: string;
  readonly body: Uint8Array;
  /** Only if this is the revision of the key's last entry; 0 if the key must have none. */
  readonly expect?: number | undefined;
  /** Removes the key's earlier entries in the same step. */
  readonly replace?: boolean | undefined;
  /** As `Item.id`, across the space. Never given together with `expect`. */
  readonly id?: string | undefined;
  /** As `Item.newWork`. */
  readonly newWork?: boolean | undefined;
}

/** The new entry's revision, or why there is none. */
export type Written = number | "conflict" | "duplicate" | "full";

/** Up to `limit` entries past the revision `after`. */
export interface Page {
  readonly after: number;
  readonly limit: number;
  /** False leaves each `body` empty. */
  readonly bodies?: boolean | undefined;
}

/** One entry of a key's log. */
export interface Entry {
  readonly key: string;
  readonly revision: number;
  /** When the broker stored it. */
  readonly time: number;
  readonly body: Uint8Array;
  /** The length of the stored body. */
  readonly size: number;
}
