import type { Catalog } from "./catalog.js";

/**
 * Keyed append-only logs, grouped into spaces. Each append takes its space's next revision,
 * starting at 1. A selector is a key, or a prefix of keys that ends with a dot.
 */
export interface Store extends Catalog<SpaceSettings> {
  /** The broker keeps no logs, and every method rejects. See `noStore`. Default false. */
  readonly unavailable?: boolean | undefined;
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
