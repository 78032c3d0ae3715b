import { BrokerError, ClosedError } from "../errors.js";
import type { Entry, Page, SpaceInfo, SpaceSettings, Store, Write, Written } from "../ports.js";
import { Batcher } from "../util/batcher.js";
import { isOutage, type Link } from "./link.js";
import { lostError, Provision, unlessMissing } from "./provision.js";

const PAGE = 256;

export interface SpaceOptions {
  /** What the user asked for. These replace the space's current settings. */
  readonly settings?: SpaceSettings;
  /** Used only when the space is created, so that a process that asks for nothing changes nothing. */
  readonly defaults?: SpaceSettings;
  readonly beforeDefine?: () => Promise<void>;
}

/** One space of the Store. Writing creates it; until then it reads as empty. */
export class Space {
  private readonly provision: Provision;
  private readonly writes: Batcher<Write, Written>;

  constructor(
    private readonly link: Link,
    readonly name: string,
    { settings = {}, defaults, beforeDefine }: SpaceOptions,
    report: (error: Error) => void,
  ) {
    const given = Object.fromEntries(Object.entries(settings).filter(([, to]) => to !== undefined));
    const define = async () => {
      await beforeDefine?.();
      const fresh = defaults && !(await this.describe());
      await this.send((store) => store.define(name, fresh ? { ...defaults, ...given } : given));
    };
    this.provision = new Provision(define, () => report(lostError(name)));
    this.writes = new Batcher((writes) =>
      this.provision.use(() => this.send((store) => store.append(name, writes))),
    );
  }

  /** Writes made in one tick share a call, and keep their order. */
  tryAppend(write: Write): Promise<Written> {
    return this.writes.add(write);
  }

  /** As `tryAppend`, but a full broker is an error. */
  async append(write: Write): Promise<Exclude<Written, "full">> {
    const written = await this.writes.add(write);
    if (written !== "full") return written;
    throw new BrokerError(`The broker has no room left in ${this.name}. Free some, or allow more.`);
  }

  /** For a record that work can go on without. Any refusal is reported, and counts as "full". */
  async appendBestEffort(write: Write, report: (error: unknown) => void): Promise<Written> {
    try {
      return await this.writes.add(write);
    } catch (error) {
      if (isOutage(error) || error instanceof ClosedError) throw error;
      report(error);
      return "full";
    }
  }

  /** Makes `body` the key's only entry. */
  async put(key: string, body: Uint8Array): Promise<number> {
    return (await this.append({ key, body, replace: true })) as number;
  }

  read(selector: string, page: Page): Promise<Entry[]> {
    return unlessMissing(
      this.send((store) => store.read(this.name, selector, page)),
      [],
    );
  }

  async first(selector: string, after = 0): Promise<Entry | undefined> {
    return (await this.read(selector, { after, limit: 1 }))[0];
  }

  last(key: string): Promise<Entry | undefined> {
    return unlessMissing(
      this.send((store) => store.last(this.name, key)),
      undefined,
    );
  }

  /** Every entry past a revision, read page by page. */
  async *scan(selector: string, { after = 0, limit = PAGE, bodies = true } = {}) {
    for (;;) {
      const page = await this.read(selector, { after, limit, bodies });
      if (page.length === 0) return;
      for (const entry of page) {
        after = entry.revision;
        yield entry;
      }
    }
  }

  /** As `Store.watch`. It creates the space first, also one that has gone. */
  async *watch(selector: string, from: { after: number; signal: AbortSignal }) {
    await this.ensure();
    yield* this.link.connection.store.watch(this.name, selector, from);
  }

  drop(selector: string, through?: number): Promise<void> {
    return unlessMissing(
      this.send((store) => store.drop(this.name, selector, through)),
      undefined,
    );
  }

  describe(): Promise<SpaceInfo | undefined> {
    return this.send((store) => store.describe(this.name));
  }

  /** As `describe`, but creates the space if it is missing. */
  ensure(): Promise<SpaceInfo> {
    return this.provision.use(async () => {
      const info = await this.describe();
      if (!info) throw lostError(this.name);
      return info;
    });
  }

  async destroy(): Promise<void> {
    await this.send((store) => store.destroy(this.name));
    this.provision.forget();
  }

  private send<T>(use: (store: Store) => Promise<T>): Promise<T> {
    return this.link.send((ports) => use(ports.store));
  }
}
