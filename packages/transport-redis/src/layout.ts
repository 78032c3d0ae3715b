/** The names of keys and channels. See docs/redis.md. */

/** Of what is stored. It is in each `meta` hash, and in the names of what the whole bus shares. */
export const FORMAT = 1;

/** The keys that one script may touch. They share a hash tag, and so a slot of a cluster. */
export interface Place {
  /** Stands for it in errors. */
  readonly label: string;
  readonly keys: readonly [string, ...string[]];
}

/** A queue or a space. Its first key is a hash that exists for as long as it does. */
export interface Durable extends Place {
  /** Where its scripts announce changes to those who wait. */
  readonly channel: string;
}

export type Kind = "queue" | "space";

/** The scripts take their keys in this order. */
export const PARTS = {
  queue: ["meta", "ids", "bodies", "leases", "lapsed", "delayed", "high", "normal", "low"],
  space: ["meta", "ids", "bodies", "log", "tails", "index"],
} as const;

export class Layout {
  /** Every subscription to messages. Connections listen on the node that has this key. */
  readonly routes: Place;
  /** With the id of a connection, the channel on which it gets its messages. */
  readonly inboxes: string;
  private readonly shared: string;

  /** Channels ignore the database, so they carry its number. No subject can hold their `>`. */
  constructor(
    private readonly prefix: string,
    private readonly database: number,
  ) {
    this.shared = `${prefix}:{bus}:${FORMAT}`;
    this.routes = { label: "the subscriptions", keys: [`${this.shared}:routes`] };
    this.inboxes = `${this.shared}>${database}:`;
  }

  names(kind: Kind): Place {
    return { label: `the list of ${kind}s`, keys: [`${this.shared}:${kind}s`] };
  }

  durable(kind: Kind, name: string): Durable {
    const base = `${this.prefix}:${kind}:{${name}}`;
    const keys = PARTS[kind].map((part) => `${base}:${part}`) as [string, ...string[]];
    return { label: `the ${kind} ${name}`, keys, channel: `${base}>${this.database}` };
  }
}
