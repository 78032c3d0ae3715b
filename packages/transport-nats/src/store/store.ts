import {
  type Entry,
  type Page,
  sleep,
  type SpaceInfo,
  type SpaceSettings,
  type Store,
  systemClock,
  type Write,
  type Written,
} from "@longship/bus-core/transport";
import { headerBlock, headerLine } from "../client/headers.js";
import { type JetStream, MESSAGE_ID } from "../jetstream/jetstream.js";
import { lastMessage, readMessages } from "../jetstream/lookup.js";
import { Streams } from "../jetstream/streams.js";
import type { StreamSettings } from "../options.js";
import { Cursor } from "./cursor.js";
import { ALL_SPACES, isBucket, spaceLayout, subjectOf, toEntry } from "./layout.js";
import { refuseNewSettings, toChanges, toSettings } from "./settings.js";

const LAST_OF_KEY = "Nats-Expected-Last-Subject-Sequence";
const REPLACE = headerLine("Nats-Rollup", "sub");

/** Up to here, asking for entries one by one is cheaper than setting up a consumer. */
const SHORT_READ = { limit: 8, bytes: 64 * 1024 };
const WATCH_BATCH = 256;
const WATCH_WAIT = 5000;
const SHORTEST_EMPTY_POLL = 50;

export class NatsStore implements Store {
  private readonly streams: Streams;

  constructor(
    private readonly jetstream: JetStream,
    settings: StreamSettings,
  ) {
    this.streams = new Streams(jetstream, settings);
  }

  async define(space: string, settings: SpaceSettings): Promise<void> {
    if (!this.jetstream.client.serverIsAtLeast(2, 10)) refuseNewSettings(space, settings);
    await this.streams.define(space, {
      layout: spaceLayout(space),
      // Official clients read a bucket's descriptions by direct get.
      initial: { allow_direct: isBucket(space) },
      changes: (present) => toChanges(settings, present),
    });
  }

  async list(prefix: string): Promise<string[]> {
    const lists = ALL_SPACES.map((subjects) => this.streams.list(prefix, subjects));
    return (await Promise.all(lists)).flat().sort();
  }

  destroy(space: string): Promise<void> {
    return this.streams.destroy(space, spaceLayout(space));
  }

  async describe(space: string): Promise<SpaceInfo | undefined> {
    const info = await this.streams.find(space);
    if (!info) return undefined;
    const { messages, num_subjects = 0, bytes, last_seq } = info.state;
    const settings = toSettings(info.config);
    return { settings, entries: messages, keys: num_subjects, bytes, revision: last_seq };
  }

  append(space: string, writes: readonly Write[]): Promise<Written[]> {
    const messages = writes.map(({ key, body, expect, replace, id }) => {
      const lines = headerLine(LAST_OF_KEY, expect) + headerLine(MESSAGE_ID, id);
      const headers = headerBlock(replace ? lines + REPLACE : lines);
      return { subject: subjectOf(space, key), body, headers };
    });
    return this.jetstream.publish(space, messages);
  }

  /**
   * The first entries come from the stream's leader, so only the leader ever says that there are no
   * more. A consumer may sit on a replica that lags, which can only make the page shorter.
   */
  async read(space: string, selector: string, page: Page): Promise<Entry[]> {
    const { jetstream } = this;
    const { after, limit, bodies = true } = page;
    const start = { ...SHORT_READ, after, limit: Math.min(limit, SHORT_READ.limit) };
    const { found, atEnd } = await readMessages(
      jetstream,
      space,
      subjectOf(space, selector),
      start,
    );
    const entries = found.map((stored) => toEntry(space, stored, bodies));
    const last = entries.at(-1);
    if (atEnd || !last || entries.length === limit) return entries;
    const cursor = new Cursor(jetstream, space, selector, last.revision, bodies);
    try {
      return entries.concat(await cursor.next(limit - entries.length, 0, jetstream.client.closing));
    } finally {
      await cursor.close();
    }
  }

  async last(space: string, key: string): Promise<Entry | undefined> {
    const stored = await lastMessage(this.jetstream, space, subjectOf(space, key));
    return stored && toEntry(space, stored);
  }

  async *watch(
    space: string,
    selector: string,
    { after, signal }: { after: number; signal: AbortSignal },
  ): AsyncGenerator<Entry[]> {
    const { client } = this.jetstream;
    const cursor = new Cursor(this.jetstream, space, selector, after);
    // Close on abort as well as in `finally`, which never runs if the reader stops iterating.
    let closed: Promise<void> | undefined;
    const close = () => void (closed ??= cursor.close());
    signal.addEventListener("abort", close);
    client.closing.addEventListener("abort", close);
    try {
      while (!signal.aborted) {
        client.throwUnlessUp();
        const earliestRetry = performance.now() + SHORTEST_EMPTY_POLL;
        const entries = await cursor.next(WATCH_BATCH, WATCH_WAIT, signal);
        if (signal.aborted) return;
        if (entries.length > 0) yield entries;
        else await sleep(systemClock, earliestRetry - performance.now(), signal);
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      signal.removeEventListener("abort", close);
      client.closing.removeEventListener("abort", close);
      await (closed ?? cursor.close());
    }
  }

  async drop(space: string, selector: string, through?: number): Promise<void> {
    // Nothing can be dropped, and the server would read `seq: 1` as "purge everything". So only
    // check that the space exists.
    if (through !== undefined && through < 1) {
      await this.jetstream.streamInfo(space);
      return;
    }
    const seq = through === undefined || through >= Number.MAX_SAFE_INTEGER ? 0 : through + 1;
    const purge = { filter: subjectOf(space, selector), seq };
    // While a cluster replicates a purge, it still checks conditional writes against the entries
    // that are being purged, so such a write can succeed and survive. A purge covers only what was
    // applied when it began. So the second purge waits for that write, and the third removes it.
    const purges = seq === 0 && this.jetstream.client.clustered ? 3 : 1;
    for (let n = 0; n < purges; n++) await this.jetstream.call("STREAM.PURGE", [space], purge);
  }
}
