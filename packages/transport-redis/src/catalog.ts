import type { Line } from "./client/line.js";
import { MOST_AT_ONCE } from "./client/packing.js";
import { ALWAYS, Script } from "./client/script.js";
import { type Durable, FORMAT, type Kind, type Place } from "./layout.js";

const add = new Script(`${ALWAYS}return redis.call('ZADD', KEYS[1], 0, ARGV[1])`);
const remove = new Script(`${ALWAYS}return redis.call('ZREM', KEYS[1], ARGV[1])`);
const page = new Script(
  `${ALWAYS}return redis.call('ZRANGE', KEYS[1], ARGV[1], ARGV[2], 'BYLEX', 'LIMIT', 0, ${MOST_AT_ONCE})`,
);
const exists = new Script(`${ALWAYS}return redis.call('EXISTS', KEYS[1])`);
const destroy = new Script(`${ALWAYS}
local format = redis.call('HGET', KEYS[1], 'format')
if format and format ~= '${FORMAT}' then return redis.error_reply('FORMAT unknown') end
redis.call('UNLINK', unpack(KEYS))
redis.call('PUBLISH', ARGV[1], '')`);

const REMEMBERED = 10_000;

/**
 * The names of all queues, or of all spaces. In a cluster the list is on another node than what it
 * names, so the two cannot change together. It may hold a name too many, and never one too few.
 */
export class Names {
  private readonly list: Place;
  private readonly places = new Map<string, Durable>();

  constructor(
    private readonly line: Line,
    private readonly kind: Kind,
  ) {
    this.list = line.settings.layout.names(kind);
  }

  place(name: string): Durable {
    let place = this.places.get(name);
    if (place) return place;
    if (this.places.size >= REMEMBERED) this.places.clear();
    this.places.set(name, (place = this.line.settings.layout.durable(this.kind, name)));
    return place;
  }

  /** To be called once it exists. */
  async add(name: string): Promise<void> {
    await this.line.run(add, this.list, name);
  }

  async startingWith(prefix: string): Promise<string[]> {
    const found: string[] = [];
    for (let from = `[${prefix}`; ;) {
      const names = (await this.line.run<Buffer[]>(page, this.list, from, `(${prefix}~`)).map(
        String,
      );
      const existing = await Promise.all(names.map((name) => this.exists(name)));
      found.push(...names.filter((_, index) => existing[index]));
      if (names.length < MOST_AT_ONCE) return found;
      from = `(${names.at(-1) ?? ""}`;
    }
  }

  async destroy(name: string): Promise<void> {
    const place = this.place(name);
    await this.line.run(destroy, place, place.channel);
    await this.line.run(remove, this.list, name);
    // Someone may have defined it again in between.
    if (await this.exists(name)) await this.add(name);
    this.places.delete(name);
  }

  private async exists(name: string): Promise<boolean> {
    return (await this.line.run(exists, this.place(name))) === 1;
  }
}
