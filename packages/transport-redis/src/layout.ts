/** The names of keys and channels. See docs/redis.md. */

/**
 * The versions of each kind's layout that this release reads. Each `meta` hash has its own. Version 2
 * of a queue is a tracked one, and a queue keeps the version that it was created with.
 */
export const FORMATS = { queue: [1, 2], space: [1] } as const;
/** The version of the keys that all buses share, which is part of their names. */
const SHARED_FORMAT = 1;

/** The keys that one script may touch. They share a hash tag, and so a slot of a cluster. */
export interface KeySet {
  /** Stands for it in errors. */
  readonly label: string;
  readonly keys: readonly [string, ...string[]];
}

/** A queue or a space. Its first key is a hash that exists for as long as it does. */
export interface DurableKeys extends KeySet {
  /** Where its scripts announce changes to those who wait. */
  readonly channel: string;
}

export type Kind = "queue" | "space";

/** The scripts take their keys in this order. */
export const PARTS = {
  queue: [
    "meta",
    "ids",
    "bodies",
    "leases",
    "lapsed",
    "delayed",
    "high",
    "normal",
    "low",
    "items",
    "names",
    "keys",
    "blocked",
  ],
  space: ["meta", "ids", "bodies", "log", "tails", "index"],
} as const;

export class Layout {
  /** Every subscription to messages. Connections listen on the node that has this key. */
  readonly routes: KeySet;
  /** With the id of a connection, the channel on which it gets its messages. */
  readonly inboxes: string;
  private readonly shared: string;

  /** Channels ignore the database, so they carry its number. No subject can hold their `>`. */
  constructor(
    private readonly prefix: string,
    private readonly database: number,
  ) {
    this.shared = `${prefix}:{bus}:${SHARED_FORMAT}`;
    this.routes = { label: "the subscriptions", keys: [`${this.shared}:routes`] };
    this.inboxes = `${this.shared}>${database}:`;
  }

  names(kind: Kind): KeySet {
    return { label: `the list of ${kind}s`, keys: [`${this.shared}:${kind}s`] };
  }

  durable(kind: Kind, name: string): DurableKeys {
    const base = `${this.prefix}:${kind}:{${name}}`;
    const keys = PARTS[kind].map((part) => `${base}:${part}`) as [string, ...string[]];
    return { label: `the ${kind} ${name}`, keys, channel: `${base}>${this.database}` };
  }
}
