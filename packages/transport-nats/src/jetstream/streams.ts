/**
 * Creates, updates, lists and deletes streams. Any number of processes may do so at once.
 *
 * `define` takes these steps. It starts again if it loses a race with another create or a delete.
 * 1. Look the stream up, and create it if it is missing.
 * 2. Check that it has the expected layout, and update the settings that differ.
 * 3. Wait until a new stream answers on its subjects. On 2.9, for a stream that another process may
 *    still be creating, this comes before step 2.
 *
 * Each step can be repeated, so the next `define` finishes what a crash has interrupted.
 */
import { isDeepStrictEqual } from "node:util";
import { BrokerError, NotFoundError } from "@longship/bus-core";
import { DEFAULT_DEDUPE_WINDOW, sleep, systemClock } from "@longship/bus-core/transport";
import type { StreamInfo } from "nats";
import { HeaderBlock, headerLine, isNoResponders, NO_BYTES } from "../client/headers.js";
import type { StreamSettings } from "../options.js";
import { NANOS_PER_MS } from "./delivery.js";
import type { JetStream } from "./jetstream.js";
import { CODES, isRefused, needsCluster } from "./refusals.js";

/** A stream's configuration, under the server's names. */
export type Config = Readonly<Record<string, unknown>>;

interface StreamSpec {
  /** The settings that make it a queue or a space. A stream that differs is not used or changed. */
  readonly layout: Config & { subjects: string[] };
  /** Further settings of a new stream. */
  readonly initial?: Config;
  /** The settings to change, given the present ones. */
  readonly changes: (config: Config) => Config;
}

const MAX_TRIES = 5;
const STILL_NEW = 60_000;
const PROBE_PAUSE = 20;
/** Names a stream that does not exist, so the write is answered but never stored. */
const ALWAYS_REFUSED = new HeaderBlock(headerLine("Nats-Expected-Stream", "~none"));
const SHORTEST_DURATION = 100;

/**
 * The server frees a stream's name first and removes its folder afterwards. A stream that is created
 * in between loses its files: 2.9 confirms writes that it can never read, and 2.15 leaves them
 * unanswered. So a process that finds one of its streams gone waits this long before creating it
 * again, and one that deletes a stream also deletes any that was created too soon.
 */
const REMOVAL_TIME = 1000;

/** A duration for a stream's configuration: in nanoseconds, and at least the server's 100 ms. */
export function toNanos(milliseconds: number): number {
  return Math.max(Math.ceil(milliseconds), SHORTEST_DURATION) * NANOS_PER_MS;
}

export class Streams {
  private readonly defined = new Set<string>();

  constructor(
    private readonly jetstream: JetStream,
    private readonly settings: StreamSettings,
  ) {}

  async find(name: string): Promise<StreamInfo | undefined> {
    try {
      return await this.jetstream.streamInfo(name);
    } catch (error) {
      if (error instanceof NotFoundError) return undefined;
      throw error;
    }
  }

  async define(name: string, spec: StreamSpec): Promise<void> {
    for (let tries = 1; ; tries++) {
      try {
        const found = (await this.find(name)) ?? (await this.findAfterRemoval(name));
        const info = found ?? (await this.create(name, spec));
        if (found && this.mayLackStore(found, spec)) await this.waitUntilListening(spec.layout);
        await this.update(name, info, spec);
        if (info.cluster?.name && !found?.cluster?.leader)
          await this.waitUntilListening(spec.layout);
        this.defined.add(name);
        return;
      } catch (error) {
        // `notCreated` is a race too: a delete can remove the folder of a stream being created.
        const raceCodes = [CODES.nameInUse, CODES.subjectsInUse, CODES.notCreated];
        const raced = error instanceof NotFoundError || isRefused(error, ...raceCodes);
        if (!raced || tries === MAX_TRIES) throw error;
      }
    }
  }

  /** The names that start with `prefix`, of the streams with a subject that fits `subjects`. */
  async list(prefix: string, subjects: string): Promise<string[]> {
    const names: string[] = [];
    for (;;) {
      const { streams, total } = await this.jetstream.call<{
        streams: string[] | null;
        total: number;
      }>("STREAM.NAMES", [], { subject: subjects, offset: names.length });
      names.push(...(streams ?? []));
      if (!streams?.length || names.length >= total) break;
    }
    return names.filter((name) => name.startsWith(prefix));
  }

  /** Leaves alone a stream of that name that has another layout. */
  async destroy(name: string, layout: StreamSpec["layout"]): Promise<void> {
    for (let left = MAX_TRIES; left > 0; left--) {
      if (!hasSubjects(await this.find(name), layout)) return;
      try {
        await this.jetstream.call("STREAM.DELETE", [name]);
        this.defined.delete(name);
      } catch (error) {
        // The loser of two racing deletes gets one of several errors.
        if (await this.find(name)) throw error;
      }
    }
  }

  /**
   * Publishes a probe until the stream answers, or the timeout passes. A cluster confirms a new
   * stream before all its nodes know where to route its writes. The probe's subject ends in
   * "knock".
   */
  private async waitUntilListening({
    subjects: [subject = ""],
  }: StreamSpec["layout"]): Promise<void> {
    const { client, requests } = this.jetstream;
    const probe = {
      subject: subject.replace(">", "knock"),
      body: NO_BYTES,
      headers: ALWAYS_REFUSED,
    };
    for (const end = performance.now() + client.timeout; performance.now() < end;) {
      if (!isNoResponders(await requests.one(probe, { resend: true }))) return;
      await sleep(systemClock, PROBE_PAUSE, client.closing);
    }
  }

  /**
   * Whether a 2.9 server may still be creating this stream: see `showsStreamsEarly`. It answers on
   * its subjects only once it has its store.
   */
  private mayLackStore(info: StreamInfo, { layout }: StreamSpec): boolean {
    const { state, created } = info;
    const isNew = state.last_seq === 0 && Date.now() - Date.parse(created) < STILL_NEW;
    return isNew && this.jetstream.showsStreamsEarly && hasSubjects(info, layout);
  }

  /** If this process had defined the stream, waits out `REMOVAL_TIME` and looks again. */
  private async findAfterRemoval(name: string): Promise<StreamInfo | undefined> {
    if (!this.defined.has(name)) return undefined;
    await sleep(systemClock, REMOVAL_TIME, this.jetstream.client.closing);
    return this.find(name);
  }

  private create(name: string, { layout, initial, changes }: StreamSpec): Promise<StreamInfo> {
    const { create, replicas, storage, limits } = this.settings;
    if (!create) {
      throw new BrokerError(
        `The stream ${name} does not exist, and natsTransport has \`create: false\`. Create it with ${JSON.stringify({ ...layout, discard: "new" })}, or run once without that option.`,
      );
    }
    const config = {
      name,
      storage,
      num_replicas: replicas,
      max_bytes: limits.maxBytes ?? -1,
      max_msgs: limits.maxMessages ?? -1,
      discard: "new",
      duplicate_window: toNanos(DEFAULT_DEDUPE_WINDOW),
      ...initial,
      ...layout,
    };
    // The server seals only a stream that exists.
    const unsealed = { ...config, ...changes(config), sealed: false };
    return this.jetstream.call("STREAM.CREATE", [name], unsealed);
  }

  private async update(name: string, info: StreamInfo, { layout, changes }: StreamSpec) {
    const config: Config = { ...info.config };
    // Sealing turns rollups off, and nothing can be written then anyway.
    const expected = config.sealed ? { subjects: layout.subjects } : layout;
    const mismatches = differences(config, expected);
    if (mismatches) {
      throw new BrokerError(
        `The stream ${name} exists, but Longship needs it to have ${mismatches}. Change or delete it, or use another name.`,
      );
    }
    const wanted = changes(config);
    const missing = differences(config, wanted);
    if (!missing) return;
    // A single server refuses replicas for a new stream, but silently ignores them in an update.
    if (Number(wanted.num_replicas) > 1 && !info.cluster?.name) throw needsCluster(name);
    if (!this.settings.create) {
      throw new BrokerError(
        `The stream ${name} needs ${missing}, and natsTransport has \`create: false\`. Change the stream, or the options that ask for this.`,
      );
    }
    const updated = { ...config, ...wanted };
    if (Number(updated.duplicate_window) < Number(config.duplicate_window) && !updated.sealed) {
      await this.jetstream.call("STREAM.UPDATE", [name], withLongerWindow(updated));
    }
    await this.jetstream.call("STREAM.UPDATE", [name], updated);
  }
}

/**
 * The first of two updates that shorten `duplicate_window`. Changing the window fires the server's
 * timer that expires message ids. On 2.14 that timer may still read the old window, and then sleeps
 * that long. After this update, the old window is only 1 ms longer than the wanted one.
 */
function withLongerWindow(config: Config): Config {
  const window = Number(config.duplicate_window) + NANOS_PER_MS;
  const age = Number(config.max_age);
  // The server refuses a `duplicate_window` that is longer than `max_age`.
  return { ...config, duplicate_window: window, max_age: age > 0 ? Math.max(age, window) : 0 };
}

function hasSubjects(info: StreamInfo | undefined, { subjects }: StreamSpec["layout"]): boolean {
  const present = info?.config.subjects;
  return subjects.every((subject) => present?.includes(subject));
}

/** The wanted settings that a stream lacks, as JSON. The server leaves out those that are empty. */
function differences(config: Config, wanted: Config): string | undefined {
  const comparable = (value: unknown) => (Array.isArray(value) ? new Set(value) : value || null);
  const lacking = Object.entries(wanted).filter(
    ([name, value]) => !isDeepStrictEqual(comparable(config[name]), comparable(value)),
  );
  return lacking.length === 0 ? undefined : JSON.stringify(Object.fromEntries(lacking));
}
