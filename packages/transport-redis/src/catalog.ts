import type { ReconnectingClient } from "./client/client.js";
import { MOST_AT_ONCE } from "./client/packing.js";
import { ALWAYS, Script } from "./client/script.js";
import { unknownFormat } from "./durable-lua.js";
import { type DurableKeys, type KeySet, type Kind } from "./layout.js";

const add = new Script(`${ALWAYS}return redis.call('ZADD', KEYS[1], 0, ARGV[1])`);
const remove = new Script(`${ALWAYS}return redis.call('ZREM', KEYS[1], ARGV[1])`);
const page = new Script(
  `${ALWAYS}return redis.call('ZRANGE', KEYS[1], ARGV[1], ARGV[2], 'BYLEX', 'LIMIT', 0, ${MOST_AT_ONCE})`,
);
const exists = new Script(`${ALWAYS}return redis.call('EXISTS', KEYS[1])`);
const destroy = (kind: Kind) =>
  new Script(`${ALWAYS}
local format = redis.call('HGET', KEYS[1], 'format')
if format and ${unknownFormat(kind)} then return redis.error_reply('FORMAT unknown') end
redis.call('UNLINK', unpack(KEYS))
redis.call('PUBLISH', ARGV[1], '')`);
const DESTROY = { queue: destroy("queue"), space: destroy("space") };

const REMEMBERED = 10_000;

/**
 * The names of all queues, or of all spaces. In a cluster the list is on another node than what it
 * names, so the two cannot change together. It may hold a name too many, and never one too few.
 */
export class Names {
  private readonly list: KeySet;
  private readonly keySets = new Map<string, DurableKeys>();

  constructor(
    private readonly client: ReconnectingClient,
    private readonly kind: Kind,
  ) {
    this.list = client.settings.layout.names(kind);
  }

  keysOf(name: string): DurableKeys {
    let keySet = this.keySets.get(name);
    if (keySet) return keySet;
    if (this.keySets.size >= REMEMBERED) this.keySets.clear();
    this.keySets.set(name, (keySet = this.client.settings.layout.durable(this.kind, name)));
    return keySet;
  }

  /** To be called once it exists. */
  async add(name: string): Promise<void> {
    await this.client.run(add, this.list, name);
  }

  async startingWith(prefix: string): Promise<string[]> {
    const found: string[] = [];
    for (let from = `[${prefix}`; ;) {
      const names = (await this.client.run<Buffer[]>(page, this.list, from, `(${prefix}~`)).map(
        String,
      );
      const existing = await Promise.all(names.map((name) => this.exists(name)));
      found.push(...names.filter((_, index) => existing[index]));
      if (names.length < MOST_AT_ONCE) return found;
      from = `(${names.at(-1) ?? ""}`;
    }
  }

  async destroy(name: string): Promise<void> {
    const keySet = this.keysOf(name);
    await this.client.run(DESTROY[this.kind], keySet, keySet.channel);
    await this.client.run(remove, this.list, name);
    // Someone may have defined it again in between.
    if (await this.exists(name)) await this.add(name);
    this.keySets.delete(name);
  }

  private async exists(name: string): Promise<boolean> {
    return (await this.client.run(exists, this.keysOf(name))) === 1;
  }
}
